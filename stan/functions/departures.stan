// The log prior density of a programme's departures. departure_data.stan describes the arguments.
real departures_log_density(vector theta, matrix spread_map, vector spread_power, vector may_be_noisy, matrix noisy) {
  vector[rows(theta)] as_usual = log(noisy[1, 1] / noisy[1, 3]) - square((theta - noisy[1, 2]) / noisy[1, 3]) / 2;
  vector[rows(theta)] as_noisy = log(noisy[2, 1] / noisy[2, 3]) - square((theta - noisy[2, 2]) / noisy[2, 3]) / 2;
  return dot_product(may_be_noisy, as_noisy + log1p_exp(as_usual - as_noisy))
         - dot_product(spread_power, log1p(spread_map * square(theta)));
}
