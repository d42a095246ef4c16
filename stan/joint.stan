// Several series in one fit. Each has USPs of its own, which are a linear map of the parameters: the common curve, the
// effects of the conditions, and the departures. sncurve puts the relationship's name in the place of CURVE.
functions {
#include functions/departures.stan
#include functions/likelihood.stan
#include functions/priors.stan
#include curves/CURVE.stan
}
data {
  int<lower=1, upper=4> distribution;
  int<lower=1> J;  // series
  int<lower=1> K;  // USPs of a curve
  int<lower=1> C;  // parameters of the common curve and the effects
  int<lower=C> P;  // those, and the departures

  // The series follow one another, each laid out as in functions/data.stan.
  array[J, 4] int<lower=0> sizes;
  int<lower=1> N;
  vector[N] log_stress;
  vector[N] run;
  vector<lower=0>[N] count;  // 0 for the end of an interval
  real life_span;
  real log_jacobian;

  matrix[J * K, P] series_map;
  matrix[N, C] shift_map;  // how the conditions raise log strength at each point

  array[C] int<lower=0, upper=2> prior_family;
  vector[C] prior_centre;
  vector<lower=0>[C] prior_scale;
  vector<lower=0>[C] prior_df;

#include functions/departure_data.stan

  // If the median strength at a life is stated, its prior stands in the place of the level's.
  real<lower=0, upper=1> level_is_stated;
  vector[1] stated_run;
  real error_median;
}
parameters {
  vector[P] theta;
}
model {
  vector[J * K] usps = series_map * theta;
  vector[N] stress = log_stress - shift_map * head(theta, C);
  int first = 1;
  for (j in 1:J) {
    int n = sum(sizes[j]) + sizes[j, 4];
    vector[K] usp = segment(usps, (j - 1) * K + 1, K);
    vector[2 * n] curve = strength_curve(usp, segment(run, first, n), life_span);
    // Slices, since the embedded engine cannot take head() of a vector that is declared in a loop.
    target += strength_log_likelihood(segment(stress, first, n), curve[1:n], curve[(n + 1):(2 * n)], usp[K],
                                      segment(count, first, sum(sizes[j])), sizes[j], distribution);
    first += n;
  }
  target += departures_log_density(theta, spread_map, spread_power, may_be_noisy, noisy);
  vector[2] at_stated = strength_curve(head(theta, K), stated_run, life_span);
  real level = theta[1] + level_is_stated * (at_stated[1] + error_median * exp(theta[K]) - theta[1]);
  target += log_jacobian + log_prior(append_row(level, segment(theta, 2, C - 1)), prior_family, prior_centre, prior_scale, prior_df);
}
