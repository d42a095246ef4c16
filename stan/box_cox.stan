// Box-Cox: log N = beta0 + beta1 (S^lambda - 1) / lambda + sigma(S) * error, with log sigma linear in log S.
functions {
#include functions/likelihood.stan
#include functions/priors.stan
#include functions/bent_share.stan
}
data {
#include functions/data.stan
}
transformed data {
  vector[N] share = (stress_high - log_stress) / stress_span;  // 0 at the highest stress, 1 at the lowest
}
parameters {
  real log_sigma_low;   // scatter at the highest stress
  real log_sigma_high;  // scatter at the lowest stress with a failure
  real lambda;          // power of the transform
  real log_t_low;       // median life at the highest stress
  real log_t_high;      // median life at the lowest stress with a failure
}
model {
  vector[K] theta = [log_sigma_low, log_sigma_high, lambda, log_t_low, log_t_high]';
  vector[K] usp = hold_matrix * theta + hold_offset;
  real shortest = usp[4] - error_median * exp(usp[1]);
  real longest = usp[5] - error_median * exp(usp[2]);
  vector[N] location = shortest + (longest - shortest) * bent_share(share, -usp[3] * stress_span);

  target += life_log_likelihood(log_life, location, usp[1] + (usp[2] - usp[1]) * share,
                                count, sizes, distribution);
  target += log_jacobian + log_prior(theta, prior_family, prior_centre, prior_scale, prior_df);
}
