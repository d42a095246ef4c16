// The random fatigue limit the usual way, with a latent limit for each specimen. Lognormal; stresses are scaled.
data {
  int failures;
  int runouts;
  vector[failures + runouts] stress;    // failures first
  vector[failures + runouts] log_life;
  vector[5] centre;                     // of normal priors, without which the chains wander off
  vector[5] spread;
}
parameters {
  real beta0;
  real beta1;
  real log_sigma;
  real mu_gamma;
  real log_sigma_gamma;
  vector[failures] share;  // logit of the limit's share of the stress, since a failure's limit lies below it
  vector[runouts] error;   // of a runout's log limit
}
model {
  real sigma = exp(log_sigma);
  vector[failures] log_stress = log(head(stress, failures));
  vector[runouts] excess = fmax(tail(stress, runouts) - exp(mu_gamma + exp(log_sigma_gamma) * error), 1e-12);
  [beta0, beta1, log_sigma, mu_gamma, log_sigma_gamma]' ~ normal(centre, spread);
  target += normal_lpdf(log_stress - log1p_exp(-share) | mu_gamma, exp(log_sigma_gamma)) - sum(log1p_exp(share));
  head(log_life, failures) ~ normal(beta0 + beta1 * (log_stress - log1p_exp(share)), sigma);
  error ~ std_normal();
  target += sum(log(erfc(fmin((tail(log_life, runouts) - beta0 - beta1 * log(excess)) / sigma, 35.0) / sqrt2())));
}
