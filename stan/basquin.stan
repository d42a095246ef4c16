// Basquin: log N = beta0 + beta1 log S + sigma * error.
functions {
#include functions/likelihood.stan
#include functions/priors.stan
}
data {
#include functions/data.stan
}
transformed data {
  vector[N] share = (stress_high - log_stress) / stress_span;  // 0 at the highest stress, 1 at the lowest
}
parameters {
  real log_t_low;   // median life at the highest stress
  real log_t_high;  // median life at the lowest stress with a failure
  real log_sigma;   // scatter of log life
}
model {
  vector[K] theta = [log_t_low, log_t_high, log_sigma]';
  vector[K] usp = hold_matrix * theta + hold_offset;
  vector[N] location = (usp[1] - error_median * exp(usp[3])) + (usp[2] - usp[1]) * share;

  target += life_log_likelihood(log_life, location, rep_vector(usp[3], N), count, sizes, distribution);
  target += log_jacobian + log_prior(theta, prior_family, prior_centre, prior_scale, prior_df);
}
