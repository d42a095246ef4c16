// Several series in one fit, on the learnt curve. The conditions and the departures move each point's level, stretch
// all its slopes alike, and change its scatter.
functions {
#include functions/departures.stan
#include functions/library.stan
#include functions/likelihood.stan
#include functions/priors.stan
}
data {
#include functions/learnt_data.stan

  int<lower=0> E;  // effects
  int<lower=1> P;  // the parameters of learnt.stan, the effects, and the departures
  matrix[N, P] level_map;
  matrix[N, P] stretch_map;
  matrix[N, P] scatter_map;
  // Where a covariate was not measured, its variance, by which its effect adds to the scatter.
  matrix[N, P] unknown_map;

  // The priors of beta1, of log sigma and of the effects.
  array[2 + E] int<lower=0, upper=2> prior_family;
  vector[2 + E] prior_centre;
  vector<lower=0>[2 + E] prior_scale;
  vector<lower=0>[2 + E] prior_df;

#include functions/departure_data.stan
}
parameters {
  vector[P] theta;
}
model {
  vector[S] log_slope = segment(theta, 2, S);
  vector[S] slope = exp(log_slope);
  vector[N] log_stretch = stretch_map * theta;
  vector[N] log_sigma = log(exp(2 * (scatter_map * theta)) + unknown_map * square(theta)) / 2;
  vector[N] z = (log_stress - level_map * theta + exp(log_stretch) .* (run * slope)) .* exp(-log_sigma);
  vector[N] log_rate = log_stretch - log_sigma;

  vector[3] by_error;
  for (e in 1:3) {
    by_error[e] = censored_log_likelihood(error_median[e] + error_sd[e] * z, log_rate[1:sizes[1]] + log(error_sd[e]),
                                          count, sizes, distribution[e]);
  }
  target += log_sum_exp(error_log_weights(theta[S + 2], error_weight, is_weibull_error, long_tail) + by_error);
  target += dot_product(failures, log_slope) + log_jacobian;

  target += library_log_density(segment(theta, 2, S + 1), whiten, white_centre, blocks, library_log_weight, df,
                                steepest, log_sigma_range);
  target += departures_log_density(theta, spread_map, spread_power, may_be_noisy, noisy);
  target += log_prior(append_row(-inv(dot_product(chord, slope)), segment(theta, S + 2, 1 + E)), prior_family,
                      prior_centre, prior_scale, prior_df);
}
