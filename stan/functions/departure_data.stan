  // Each of up to six kinds of departure is normal, with an unknown size. The size is integrated out, since sampling
  // it makes a funnel, and that leaves a multivariate Student-t.
  matrix[6, P] spread_map;
  vector[6] spread_power;

  // A series' scatter departs on its own instead. The rows are the share, mean and SD of usual and of noisy series.
  vector[P] may_be_noisy;
  matrix[2, 3] noisy;
