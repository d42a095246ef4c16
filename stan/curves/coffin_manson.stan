#include functions/coffin_manson.stan

// Log strength at each `run`, followed by the rate at which it falls there in log life.
vector strength_curve(vector usp, vector run, real life_span) {
  real drop = exp(usp[2]);
  return coffin_manson_curve(usp[1], drop, drop * inv_logit(usp[3]), drop * inv_logit(-usp[3]),
                             life_span * exp(usp[4]), run, life_span);
}
