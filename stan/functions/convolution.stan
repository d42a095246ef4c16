// The distribution of a sum of two positive terms, each with its own error on the log scale, by a trapezoid rule
// along the curve of errors whose terms add up to 1. sncurve's models/convolution.py explains the rule.

int density_part() { return 0; }
int below_part() { return -1; }
int above_part() { return 1; }

// The node at which the narrower term has this log share of the total.
vector share_node(vector log_share, real ratio) {
  vector[rows(log_share)] scaled = fmax(-log_share / ratio, 1e-300);
  return scaled + log1m_exp(-scaled);
}

// The log of the two errors' joint density, integrated along the diagonal from (a, b) downward or upward.
vector log_diagonal(int part, vector a, vector b, int distribution) {
  int n = rows(a);
  vector[n] result;
  if (is_lognormal(distribution)) {
    result = normal_log_above(part / sqrt2() * (a + b)) - 0.25 * square(a - b) - 0.5 * log(4 * pi());
  }
  else if (is_loglogistic(distribution)) {
    vector[n] high = fmax(-part * a, -part * b);
    vector[n] x = log1p_exp(high) - log1p_exp(fmin(-part * a, -part * b));
    vector[n] safe = fmax(x, 5e-3);
    vector[n] fall = exp(-safe);
    vector[n] rest = -expm1(-safe);
    vector[n] carry = square(x) - square(safe);
    vector[n] even = fall .* (safe .* (1 + fall) - 2 * rest) ./ (rest .* square(rest)) - carry / 60;
    vector[n] odd = x .* ((0.5 * rest .* (1 + fall) - safe .* fall) ./ (safe .* square(rest)) - carry / 180);
    result = log(even + inv_logit(-high) .* (0.5 + odd - even) + 1e-300) - log1p_exp(part * a) - log1p_exp(part * b);
  }
  else {
    int side = is_weibull(distribution) ? 1 : -1;
    vector[n] log_total = side * a + log1p_exp(side * (b - a));
    vector[n] safe = fmin(fmax(log_total, -11.0), 300.0);
    vector[n] total = exp(safe);
    vector[n] beyond = log1p(total) - total;
    if (part != side) {
      beyond = log1m_exp(beyond) + 2 * fmin(log_total + 11, 0.0) - 2.0 / 3 * (exp(fmin(log_total, safe)) - total);
    }
    result = side * (a + b) - 2 * log_total + beyond;
  }
  return result;
}

// The log probability that the sum is below or above 1, or its rate of change as the second term shrinks.
vector log_sum_probability(int part, vector first, real first_sigma, vector second, real second_sigma,
                           int nodes, int distribution) {
  int n = rows(first);
  real swap = step(first_sigma - second_sigma);
  real sigma = second_sigma + swap * (first_sigma - second_sigma);
  real narrow_sigma = first_sigma + second_sigma - sigma;
  real ratio = narrow_sigma / sigma;
  vector[n] narrow = first + swap * (second - first);
  vector[n] wide = first + second - narrow;
  if (part == above_part()) narrow = fmin(narrow, 40 * narrow_sigma);

  // Newton's method finds where the two errors are equal. The narrower term's log share there is -ratio * w.
  vector[n] level = fmax(wide - narrow / ratio, -600.0);
  vector[n] w = log1p_exp(level - log(ratio));
  w = w .* (1 - log1p(w) ./ (2 + w));
  for (i in 1:3) {
    vector[n] rest = -expm1(-ratio * w);
    w -= (log(rest) + w - level) .* rest ./ (ratio + (1 - ratio) * rest);
  }
  vector[n] z = fmin((log1m_exp(-ratio * w) - wide) / sigma, -narrow / narrow_sigma);
  vector[n] centre = w + log1m_exp(-w);
  vector[n] far;  // how far into a small probability
  if (part == density_part()) far = fmax(z, -z);
  else far = fmax(part * z, 0.0);
  vector[n] reach;
  if (is_lognormal(distribution)) reach = 2 * sigma * sqrt(17 + square(far));
  else reach = sigma * ((is_loglogistic(distribution) ? 22 : 19) + 2 * far);
  vector[n] start = centre - reach;
  vector[n] end = centre + reach;
  int side = is_weibull(distribution) ? 1 : -1;
  if (!is_lognormal(distribution) && !is_loglogistic(distribution) && part != -side) {
    // On its steep side an extreme-value distribution ends abruptly, and the nodes can stop there.
    vector[n] edge = side * log(24 + 2 * exp(fmin(side * z, 300.0)));
    vector[n] by_narrow = share_node(fmin(narrow + narrow_sigma * edge, 0.0), ratio);
    vector[n] by_wide = share_node(log1m_exp(fmin(wide + sigma * edge, -1e-300)), ratio);
    start = fmax(start, side == 1 ? by_narrow : by_wide);
    end = fmin(end, side == 1 ? by_wide : by_narrow);
  }

  // The nodes are evenly spaced in asinh(y / 8).
  start = asinh(start / 8);
  end = asinh(end / 8);
  vector[n * nodes] rising = exp(to_vector(append_col(start + log(4), end - start)
                                           * append_row(rep_row_vector(1, nodes),
                                                        (linspaced_row_vector(nodes, 1, nodes) - 0.5) / nodes)));
  vector[n * nodes] falling = 16 * inv(rising);
  vector[n * nodes] y = rising - falling;
  vector[n * nodes] scaled = log1p_exp(y);
  vector[n * nodes] log_narrow = -ratio * scaled;
  vector[n * nodes] log_wide = log1m_exp(log_narrow);
  vector[n * nodes] a = (log_narrow - to_vector(rep_matrix(narrow, nodes))) * inv(narrow_sigma);
  vector[n * nodes] b = (log_wide - to_vector(rep_matrix(wide, nodes))) * inv(sigma);
  vector[n * nodes] terms;
  // The terms are summed relative to their size at the centre, so that they do not all underflow.
  vector[n] typical;
  if (part == density_part()) {
    terms = error_log_density(a, distribution) + error_log_density(b, distribution) + swap * (log_narrow - log_wide);
    typical = 2 * error_log_density(z, distribution);
  }
  else {
    terms = log_diagonal(part, a, b, distribution) + log1p(ratio * exp(log_narrow - log_wide));
    typical = log_diagonal(part, z, z, distribution);
  }
  terms += y - scaled - to_vector(rep_matrix(typical, nodes));
  vector[n] total = to_matrix(exp(fmin(terms, 600.0)) .* (rising + falling), n, nodes) * rep_vector(1, nodes);
  return typical + log((total + 1e-300) .* (end - start))
         - log(nodes) - (part == density_part() ? 2 : 1) * log(sigma);
}
