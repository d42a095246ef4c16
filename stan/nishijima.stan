// Nishijima: log strength is the upper branch of (log S - E)(log S + A log N - B) = C, plus sigma * error.
functions {
#include functions/likelihood.stan
#include functions/priors.stan
#include curves/nishijima.stan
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
  real qlogis_p;            // from a straight line (-inf) to a rectangular hyperbola (+inf)
  real log_delta_low_e;     // height of log_s_low above the horizontal asymptote
  real log_sigma;           // scatter of log strength
}
model {
  vector[K] theta = [log_s_low, log_delta_high_low, qlogis_p, log_delta_low_e, log_sigma]';
  vector[K] usp = hold_matrix * theta + hold_offset;
  vector[2 * N] curve = strength_curve(usp, run, life_span);

  target += strength_log_likelihood(log_stress, head(curve, N), tail(curve, N), usp[K], count, sizes, distribution);
  target += log_jacobian + log_prior(theta, prior_family, prior_centre, prior_scale, prior_df);
#include functions/stated_prior.stan
}
