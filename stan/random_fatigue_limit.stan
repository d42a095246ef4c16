// Random fatigue limit: log N = beta0 + beta1 log(S - gamma) + sigma * error, with log gamma = mu_gamma +
// sigma_gamma * error. Each specimen's gamma is integrated out, since sampling it makes a funnel.
functions {
#include functions/likelihood.stan
#include functions/priors.stan
#include functions/convolution.stan
#include curves/coffin_manson_zes.stan

  // One part of the distribution of life, at `size` points after the first `skip`.
  vector life_part(int part, int skip, int size, vector limit, real limit_sigma, vector excess, real excess_sigma,
                   int nodes, int distribution) {
    return log_sum_probability(part, segment(limit, skip + 1, size), limit_sigma,
                               segment(excess, skip + 1, size), excess_sigma, nodes, distribution);
  }
}
data {
#include functions/data.stan
#include functions/stated_data.stan
  array[2] int<lower=1> nodes;  // of the quadrature: for an exact failure, and for any other test
}
parameters {
  real log_s_low;           // strength at the longest life of a failure, with both terms at their medians
  real log_delta_high_low;  // fall in log strength from the shortest such life
  real log_delta_slopes;    // how much steeper than the chord the excess over the limit falls
  real log_sigma_ratio;     // scatter of the limit over that of the excess
  real log_strength_sigma;  // scatter of log strength halfway along the failures
}
model {
  vector[K] theta = [log_s_low, log_delta_high_low, log_delta_slopes, log_sigma_ratio, log_strength_sigma]';
  vector[K] usp = hold_matrix * theta + hold_offset;
  real drop = exp(usp[2]);
  real fall = drop / life_span + exp(usp[3]);
  real log_odds = drop + log1m_exp(-drop) - log1m_exp(-life_span * exp(usp[3]));  // excess over limit, at first
  real halfway = log_odds - fall * life_span / 2;
  real uncut = exp(usp[5]) / hypot(exp(usp[4]) * inv_logit(-halfway), inv_logit(halfway));
  // The limit's scatter is cut off smoothly at 0.5, and the excess takes up what it loses.
  real log_kept = -log1p_exp(8 * (usp[4] + log(uncut / 0.5))) / 8;
  real limit_sigma = uncut * exp(usp[4] + log_kept);
  real excess_sigma = uncut * sqrt(1 - expm1(2 * log_kept) * exp(2 * (usp[4] - fmax(halfway, -50.0))));
  real median_limit = usp[1] + drop - log1p_exp(log_odds);
  // The two terms of each specimen's strength, as log shares of its stress.
  vector[N] limit = (median_limit - error_median * limit_sigma) - log_stress;
  vector[N] excess = (median_limit + log_odds - error_median * excess_sigma) - fall * (log_life - life_low) - log_stress;

  int skip = 0;
  for (kind in 1:3) {
    int part = kind == 1 ? density_part() : kind == 2 ? above_part() : below_part();
    if (sizes[kind] > 0) {
      target += dot_product(segment(count, skip + 1, sizes[kind]),
                            life_part(part, skip, sizes[kind], limit, limit_sigma, excess, excess_sigma,
                                      nodes[min(kind, 2)], distribution));
    }
    skip += sizes[kind];
  }
  if (sizes[4] > 0) {
    // F2 - F1 is F2 S1 - F1 S2, which keeps its precision in both tails.
    int n = sizes[4];
    vector[2 * n] below = life_part(below_part(), skip, 2 * n, limit, limit_sigma, excess, excess_sigma,
                                    2 * nodes[2], distribution);
    vector[2 * n] above = life_part(above_part(), skip, 2 * n, limit, limit_sigma, excess, excess_sigma,
                                    2 * nodes[2], distribution);
    vector[n] inside = tail(below, n) + head(above, n);
    target += dot_product(tail(count, n), inside + log1m_exp(fmin(head(below, n) + tail(above, n) - inside, -1e-300)));
  }
  target += sum(head(count, sizes[1])) * log(fall);
  target += log_jacobian + log_prior(theta, prior_family, prior_centre, prior_scale, prior_df);
#include functions/stated_prior.stan
}
