// The library's log density of the log slopes and log sigma, in `shape`. learnt_data.stan describes the rest.
real library_log_density(vector shape, matrix whiten, vector white_centre, matrix blocks, vector log_weight, real df,
                         real steepest, vector log_sigma_range) {
  int size = rows(shape);
  vector[rows(log_weight)] distance = blocks * square(whiten * shape - white_centre);
  vector[size + 1] beyond = append_row(shape[1:(size - 1)] - steepest,
                                       [log_sigma_range[1] - shape[size], shape[size] - log_sigma_range[2]]');
  return log_sum_exp(log_weight - (df + size) / 2 * log1p(distance / df)) - 0.08 * dot_self(log1p_exp(10 * beyond));
}

// The log weights of the three error distributions at this log sigma.
vector error_log_weights(real log_sigma, vector weight, vector is_weibull_error, vector long_tail) {
  real rest = (1 - long_tail[1]) * inv_logit((long_tail[2] - log_sigma) / long_tail[3]);
  return log(rest * weight + (1 - rest) * is_weibull_error);
}
