// Log strength at each `run`, followed by the rate at which it falls there in log life.
vector strength_curve(vector usp, vector run, real life_span) {
  real drop = exp(usp[2]);
  real bend = exp(usp[2] - usp[3]);
  vector[rows(run)] distance = 1 + bend * run;
  // A test that ends before the first failure can lie left of the vertical asymptote. The strength there
  // is infinite; a huge finite one keeps gradients finite.
  if (min(run) < 0) distance = fmax(distance, 1e-12);
  vector[rows(run)] nearness = inv(distance);
  return append_row(usp[1] + drop * ((1 - run) .* nearness), drop * (1 + bend) / life_span * square(nearness));
}
