// Box-Cox strength: log strength is beta0 + beta1 (N^lambda - 1) / lambda, plus sigma * error.
functions {
#include functions/likelihood.stan
#include functions/priors.stan
#include curves/box_cox_strength.stan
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
  real bend;                // negative if the curve levels off, positive if it steepens
  real log_sigma;           // scatter of log strength
}
model {
  vector[K] theta = [log_s_low, log_delta_high_low, bend, log_sigma]';
  vector[K] usp = hold_matrix * theta + hold_offset;
  vector[2 * N] curve = strength_curve(usp, run, life_span);

  target += strength_log_likelihood(log_stress, head(curve, N), tail(curve, N), usp[K], count, sizes, distribution);
  target += log_jacobian + log_prior(theta, prior_family, prior_centre, prior_scale, prior_df);
#include functions/stated_prior.stan
}
