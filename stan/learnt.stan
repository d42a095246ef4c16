// The learnt curve: log strength falls along straight pieces between fixed lives, plus sigma * error. The prior of
// the slopes and the scatter is a mixture that was learnt from many series. The level is flat.
functions {
#include functions/likelihood.stan
#include functions/library.stan
#include functions/priors.stan
#include functions/weak.stan
}
data {
#include functions/learnt_data.stan

  // What the user stated of beta1 and of log sigma.
  array[2] int<lower=0, upper=2> prior_family;
  vector[2] prior_centre;
  vector<lower=0>[2] prior_scale;
  vector<lower=0>[2] prior_df;

  // If W is 1, a share of the parts is weak. Their log strength is lower by a loss, which scatters in proportion.
  int<lower=0, upper=1> W;
  real<lower=0, upper=1> most_share;
  real<lower=0> loss_scatter;
  // Normal priors on the logit of the share over its most, and on the log of the loss over sigma.
  vector[2] weak_centre;
  vector<lower=0>[2] weak_scale;
}
parameters {
  // Log strength at the reference life; the log of each piece's slope; log sigma; that logit, and the log of the loss
  vector[S + 2 + 2 * W] theta;
}
model {
  vector[S] log_slope = segment(theta, 2, S);
  vector[S] slope = exp(log_slope);
  real log_sigma = theta[S + 2];
  vector[N] z = (log_stress - theta[1] + run * slope) * exp(-log_sigma);

  vector[3] by_error;
  if (W) {
    real share = most_share * inv_logit(theta[S + 3]);
    real log_loss = theta[S + 4] - log_sigma;
    real width = sqrt(1 + square(loss_scatter * exp(log_loss)));
    vector[N] z_weak = (z + exp(log_loss)) / width;
    for (e in 1:3) {
      by_error[e] = sum(failures) * log(error_sd[e])
                    + weak_log_likelihood(error_median[e] + error_sd[e] * z, error_median[e] + error_sd[e] * z_weak,
                                          share, width, count, sizes, distribution[e]);
    }
    target += -0.5 * dot_self(([theta[S + 3], log_loss]' - weak_centre) ./ weak_scale);
  } else {
    for (e in 1:3) {
      by_error[e] = censored_log_likelihood(error_median[e] + error_sd[e] * z, rep_vector(log(error_sd[e]), sizes[1]),
                                            count, sizes, distribution[e]);
    }
  }
  target += log_sum_exp(error_log_weights(log_sigma, error_weight, is_weibull_error, long_tail) + by_error);
  target += dot_product(failures, log_slope) - sum(failures) * log_sigma + log_jacobian;

  target += library_log_density(segment(theta, 2, S + 1), whiten, white_centre, blocks, library_log_weight, df,
                                steepest, log_sigma_range);
  target += log_prior([-inv(dot_product(chord, slope)), log_sigma]', prior_family, prior_centre, prior_scale, prior_df);
}
