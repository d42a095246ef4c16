// Two slopes: log strength falls at 1 / k_1 up to a rounded knee and at 1 / k_2 beyond it, plus sigma * error.
functions {
#include functions/likelihood.stan
#include functions/priors.stan
#include curves/two_slope.stan

  // A held slope fixes the curve's fall. Haibach's rule alone fixes the ratio, through a quadratic in k_1.
  vector with_held_slopes(vector given, real life_span, real k_1, real k_2, int haibach) {
    vector[5] usp = given;
    if (k_1 + k_2 > 0) {
      real way = inv_logit(given[4]) * life_span + inv_logit(-given[4]) * before_knee([life_span]', given[3])[1];
      usp[2] = log(way / (k_1 + k_2 * inv_logit(given[4])));
    }
    else if (haibach) {
      real before = before_knee([life_span]', given[3])[1] * exp(-given[2]);
      real half = (1 + before + life_span * exp(-given[2])) / 4;
      usp[4] = -log1m(inv(fmax(half + sqrt(square(half) - before / 2), 1.001)));
    }
    return usp;
  }
}
data {
#include functions/data.stan
#include functions/stated_data.stan
  real<lower=0> held_k_1;           // 0 unless it is held
  real<lower=0> held_k_2;           // likewise, and only if k_1 is not
  int<lower=0, upper=1> haibach;  // whether k_2 is 2 k_1 - 1
}
transformed data {
  vector[N] run = (log_life - life_low) / life_span;  // 0 at the shortest life, 1 at the longest
}
parameters {
  real log_s_low;           // strength at the longest life of a failure
  real log_delta_high_low;  // fall in log strength from the shortest such life
  real knee;                // where the knee lies, from the shortest failure (-inf) on
  real qlogis_ratio;        // k_1 / k_2
  real log_sigma;           // scatter of log strength
}
model {
  vector[K] theta = [log_s_low, log_delta_high_low, knee, qlogis_ratio, log_sigma]';
  vector[K] usp = with_held_slopes(hold_matrix * theta + hold_offset, life_span, held_k_1, held_k_2, haibach);
  vector[2 * N] curve = strength_curve(usp, run, life_span);

  target += strength_log_likelihood(log_stress, head(curve, N), tail(curve, N), usp[K], count, sizes, distribution);
  target += log_jacobian + log_prior(theta, prior_family, prior_centre, prior_scale, prior_df);
#include functions/stated_prior.stan
}
