#include functions/coffin_manson.stan

// Log strength at each `run`, followed by the rate at which it falls there in log life.
vector strength_curve(vector usp, vector run, real life_span) {
  real drop = exp(usp[2]);
  return coffin_manson_curve(usp[1], drop, 0.0, drop, life_span * exp(usp[3]), run, life_span);
}
