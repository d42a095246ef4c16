#include functions/bent_share.stan

// Log strength at each `run`, followed by the rate at which it falls there in log life.
vector strength_curve(vector usp, vector run, real life_span) {
  real drop = exp(usp[2]);
  real first_rate = square(usp[3]) < 1e-14 ? 1 - usp[3] / 2 : usp[3] / expm1(usp[3]);
  return append_row(usp[1] + drop - drop * bent_share(run, usp[3]), drop / life_span * first_rate * exp(usp[3] * run));
}
