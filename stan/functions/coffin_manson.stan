// The Coffin-Manson curve at `run`, the share of the way from the shortest life to the longest.
// `drop` is the fall in log strength over that way, of which the elastic line accounts for `elastic` and
// leaves `rest`. The plastic line falls by `gap` more than `drop`.
vector coffin_manson_curve(real log_s_low, real drop, real elastic, real rest, real gap, vector run, real life_span) {
  real first_odds = expm1(rest) / -expm1(-gap);
  vector[rows(run)] growth = -(rest + gap) * run;
  // Only a test that ends before the first failure can overflow, and the cap costs a quarter of the time.
  if (min(run) < 0) growth = fmin(growth, 200.0);
  vector[rows(run)] odds = first_odds * exp(growth);  // the plastic term over the elastic one
  vector[rows(run)] total = 1 + odds;
  return append_row((log_s_low + drop - log1p(first_odds)) - elastic * run + log(total),
                    elastic / life_span + (rest + gap) / life_span * (odds ./ total));
}

// The log-likelihood under that curve, for users' programs that build on it.
real coffin_manson_log_likelihood(real log_s_low, real drop, real elastic, real rest, real gap, real log_sigma,
                                  vector run, real life_span, vector log_stress,
                                  vector count, array[] int sizes, int distribution) {
  vector[2 * rows(run)] curve = coffin_manson_curve(log_s_low, drop, elastic, rest, gap, run, life_span);
  return strength_log_likelihood(log_stress, head(curve, rows(run)), tail(curve, rows(run)), log_sigma,
                                 count, sizes, distribution);
}
