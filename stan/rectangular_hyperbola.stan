// Rectangular hyperbola: log strength solves (log S - E)(log N - B) = C, plus sigma * error.
functions {
#include functions/likelihood.stan
#include functions/priors.stan
}
data {
#include functions/data.stan
}
transformed data {
  vector[N] run = (log_life - life_low) / life_span;  // 0 at the shortest life, 1 at the longest
}
parameters {
  real log_s_low;           // strength at the longest life of a failure
  real log_delta_high_low;  // fall in log strength from the shortest such life
  real log_delta_low_e;     // height of log_s_low above the horizontal asymptote
  real log_sigma;           // scatter of log strength
}
model {
  vector[K] theta = [log_s_low, log_delta_high_low, log_delta_low_e, log_sigma]';
  vector[K] usp = hold_matrix * theta + hold_offset;
  real drop = exp(usp[2]);
  real bend = exp(usp[2] - usp[3]);
  vector[N] distance = 1 + bend * run;
  // A test that ends before the first failure can lie left of the vertical asymptote. The strength there
  // is infinite; a huge finite one keeps gradients finite.
  if (min(run) < 0) distance = fmax(distance, 1e-12);
  vector[N] nearness = inv(distance);

  target += strength_log_likelihood(log_stress, usp[1] + drop * ((1 - run) .* nearness),
                                    drop * (1 + bend) / life_span * square(nearness), usp[4],
                                    count, sizes, distribution);
  target += log_jacobian + log_prior(theta, prior_family, prior_centre, prior_scale, prior_df);
}
