// Nishijima: log strength is the upper branch of (log S - E)(log S + A log N - B) = C, plus sigma * error.
functions {
#include functions/likelihood.stan
#include functions/priors.stan
}
data {
#include functions/data.stan
}
transformed data {
  vector[N] elapsed = log_life - life_low;
  vector[N] remaining = elapsed / life_span - 1;  // -1 at the shortest life, 0 at the longest
}
parameters {
  real log_s_low;           // strength at the longest life of a failure
  real log_delta_high_low;  // fall in log strength from the shortest such life
  real qlogis_p;            // from a straight line (-inf) to a rectangular hyperbola (+inf)
  real log_delta_low_e;     // height of log_s_low above the horizontal asymptote
  real log_sigma;           // scatter of log strength
}
model {
  vector[K] theta = [log_s_low, log_delta_high_low, qlogis_p, log_delta_low_e, log_sigma]';
  vector[K] usp = hold_matrix * theta + hold_offset;
  real drop = exp(usp[2]);
  real clearance = exp(usp[4]);
  real room = 4 * clearance * (clearance + drop) / square(2 * clearance + drop);
  real log_odds = usp[3] + log(inv_logit(-usp[3]) + inv_logit(usp[3]) * room);
  real bent = inv_logit(log_odds);
  real straight = inv_logit(-log_odds);

  // The height above the asymptote solves straight * h^2 + linear * h = product. The textbook root
  // cancels on one side of the knee; this sum has no negative term on either.
  vector[N] linear = drop * remaining + (bent * drop + (bent - straight) * clearance);
  real product = bent * clearance * (clearance + drop);
  vector[N] root = sqrt(square(linear) + 4 * straight * product);
  vector[N] negative = fmin(linear, 0.0);
  vector[N] height = 2 * product ./ (root + linear - 2 * negative) - negative / straight;
  vector[N] fall = drop / life_span * height;
  vector[N] location = (usp[1] + drop) - elapsed .* fall ./ (straight * height + bent * clearance);

  target += strength_log_likelihood(log_stress, location, fall ./ root, usp[5], count, sizes, distribution);
  target += log_jacobian + log_prior(theta, prior_family, prior_centre, prior_scale, prior_df);
}
