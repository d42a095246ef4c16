// The data block of every program. Stresses and lives are logs of scaled values.

int<lower=1, upper=4> distribution;  // see distributions.stan

// Distinct observations come in four groups: exact failures, runouts, left-censored failures, intervals.
array[4] int<lower=0> sizes;
vector<lower=0>[sum(sizes)] count;

// One point for each observation (an interval's is its start), then one for each interval's end.
int<lower=1> N;
vector[N] log_stress;
vector[N] log_life;
real log_jacobian;  // from the density of log life to that of life

// What the stable parameters are anchored on.
real life_low;
real life_span;
real stress_high;
real stress_span;
real error_median;

// A USP is hold_matrix * theta + hold_offset. That is theta itself unless one is held fixed; its
// parameter then drops out of the likelihood and just follows its prior.
int<lower=1> K;
matrix[K, K] hold_matrix;
vector[K] hold_offset;

array[K] int<lower=0, upper=2> prior_family;  // see priors.stan
vector[K] prior_centre;
vector<lower=0>[K] prior_scale;
vector<lower=0>[K] prior_df;
