  // The data of every program on the learnt curve.
  // The observations and their points are laid out as in functions/data.stan.
  array[4] int<lower=0> sizes;
  vector<lower=0>[sum(sizes)] count;
  int<lower=1> N;
  vector[N] log_stress;
  real log_jacobian;

  int<lower=1> S;                  // straight pieces
  matrix[N, S] run;                // the log life that each piece covers, from the reference life to each point
  vector<lower=0>[S] failures;     // how many exact failures lie on each piece

  // The error is one of three distributions, each scaled to a median of 0 and an SD of 1.
  array[3] int<lower=1, upper=4> distribution;
  vector[3] error_weight;
  // A share of that weight goes to Weibull's: its least, the log sigma about which it rises to 1, and the width of that.
  vector[3] is_weibull_error;
  vector[3] long_tail;
  vector[3] error_median;
  vector<lower=0>[3] error_sd;

  // The library is M Student-t distributions. Each whitens the log slopes and log sigma with its own block of rows.
  int<lower=1> M;
  real<lower=0> df;
  matrix[M * (S + 1), S + 1] whiten;
  vector[M * (S + 1)] white_centre;
  matrix[M, M * (S + 1)] blocks;
  vector[M] library_log_weight;
  // Past this log slope and these values of log sigma the prior falls like a normal, which keeps the posterior proper.
  real steepest;
  vector[2] log_sigma_range;

  // Each piece's share of beta1, the mean slope of log life across the tests.
  vector[S] chord;
