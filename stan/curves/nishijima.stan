// Log strength at each `run`, followed by the rate at which it falls there in log life.
vector strength_curve(vector usp, vector run, real life_span) {
  real drop = exp(usp[2]);
  real clearance = exp(usp[4]);
  real room = 4 * clearance * (clearance + drop) / square(2 * clearance + drop);
  real log_odds = usp[3] + log(inv_logit(-usp[3]) + inv_logit(usp[3]) * room);
  real bent = inv_logit(log_odds);
  real straight = inv_logit(-log_odds);

  // The height above the asymptote solves straight * h^2 + linear * h = product. The textbook root
  // cancels on one side of the knee; this sum has no negative term on either.
  vector[rows(run)] linear = drop * (run - 1) + (bent * drop + (bent - straight) * clearance);
  real product = bent * clearance * (clearance + drop);
  vector[rows(run)] root = sqrt(square(linear) + 4 * straight * product);
  vector[rows(run)] negative = fmin(linear, 0.0);
  vector[rows(run)] height = 2 * product ./ (root + linear - 2 * negative) - negative / straight;
  vector[rows(run)] fall = drop / life_span * height;
  return append_row((usp[1] + drop) - (life_span * run) .* fall ./ (straight * height + bent * clearance),
                    fall ./ root);
}
