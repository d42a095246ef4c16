// The knee is rounded over this much log life.
real rounding() { return 0.2; }

// The knee, in log life from the shortest failure.
real knee_life(real knee) { return 0.4 * log1p_exp(knee); }

// How much of the log life from the shortest failure to each `elapsed` lies before the knee.
vector before_knee(vector elapsed, real knee) {
  return rounding() * (log1p_exp(knee_life(knee) / rounding()) - log1p_exp((knee_life(knee) - elapsed) / rounding()));
}

// Log strength at each `run`, followed by the rate at which it falls there in log life.
vector strength_curve(vector usp, vector run, real life_span) {
  real drop = exp(usp[2]);
  real ratio = inv_logit(usp[4]);
  real rest = inv_logit(-usp[4]);
  vector[rows(run)] elapsed = life_span * run;
  real steepest = drop / (ratio * life_span + rest * before_knee([life_span]', usp[3])[1]);
  return append_row((usp[1] + drop) - steepest * (ratio * elapsed + rest * before_knee(elapsed, usp[3])),
                    steepest * (ratio + rest * inv_logit((knee_life(usp[3]) - elapsed) / rounding())));
}
