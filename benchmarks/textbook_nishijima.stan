// The baseline of speed.py: Nishijima with lognormal scatter, as one would write it from the textbook,
// in traditional parameters, on unscaled data, with flat priors.
data {
  int failures;
  int runouts;
  vector[failures + runouts] log_stress;  // failures first
  vector[failures + runouts] log_life;
}
parameters {
  real<lower=0> A;
  real B;
  real<lower=0> C;
  real E;
  real<lower=0> sigma;
}
model {
  vector[failures + runouts] line = A * log_life - (B - E);
  vector[failures + runouts] root = sqrt(square(line) + 4 * C);
  vector[failures + runouts] z = (log_stress - (E + (root - line) / 2)) / sigma;
  target += std_normal_lpdf(head(z, failures)) + sum(log(head(A / 2 * (1 - line ./ root), failures) / sigma));
  target += std_normal_lcdf(-tail(z, runouts));
}
