// Basquin's line as a strength model: log strength at each `run`, followed by the rate at which it falls in log life.
vector strength_curve(vector usp, vector run, real life_span) {
  real drop = exp(usp[2]);
  return append_row((usp[1] + drop) - drop * run, rep_vector(drop / life_span, rows(run)));
}
