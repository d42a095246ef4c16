// Stromeyer: log N = b0 + b1 log(S - S0) + sigma * error.
functions {
#include functions/likelihood.stan
#include functions/priors.stan
}
data {
#include functions/data.stan
}
transformed data {
  vector[N] stress = exp(log_stress);
  real highest = exp(stress_high);
  real lowest = exp(stress_high - stress_span);
}
parameters {
  real log_t_low;   // median life at the highest stress
  real log_t_high;  // median life at the lowest stress with a failure
  real qlogis_s0;   // S0 as a share of that lowest stress
  real log_sigma;
}
model {
  vector[K] theta = [log_t_low, log_t_high, qlogis_s0, log_sigma]';
  vector[K] usp = hold_matrix * theta + hold_offset;
  real s0 = lowest * inv_logit(usp[3]);
  real top = log(highest - s0);
  real b1 = (usp[1] - usp[2]) / (top - log(lowest * inv_logit(-usp[3])));
  // Below S0 nothing fails; a huge finite life keeps the gradient finite.
  vector[N] location = (usp[1] - error_median * exp(usp[4])) + b1 * (log(fmax(stress - s0, 1e-300)) - top);

  target += life_log_likelihood(log_life, location, rep_vector(usp[4], N), count, sizes, distribution);
  target += log_jacobian + log_prior(theta, prior_family, prior_centre, prior_scale, prior_df);
}
