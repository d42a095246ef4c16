// Coffin-Manson: strength is A_el (2N)^b + A_pl (2N)^c, times exp(sigma * error).
functions {
#include functions/likelihood.stan
#include functions/priors.stan
#include curves/coffin_manson.stan
}
data {
#include functions/data.stan
#include functions/stated_data.stan
}
transformed data {
  vector[N] run = (log_life - life_low) / life_span;  // 0 at the shortest life, 1 at the longest
}
parameters {
  real log_s_low;           // strength at the longest life of a failure
  real log_delta_high_low;  // fall in log strength from the shortest such life
  real qlogis_p;            // elastic slope as a share of the chord's
  real log_delta_slopes;    // how much steeper than the chord the plastic line is
  real log_sigma;           // scatter of log strength
}
model {
  vector[K] theta = [log_s_low, log_delta_high_low, qlogis_p, log_delta_slopes, log_sigma]';
  vector[K] usp = hold_matrix * theta + hold_offset;
  vector[2 * N] curve = strength_curve(usp, run, life_span);

  target += strength_log_likelihood(log_stress, head(curve, N), tail(curve, N), usp[K], count, sizes, distribution);
  target += log_jacobian + log_prior(theta, prior_family, prior_centre, prior_scale, prior_df);
#include functions/stated_prior.stan
}
