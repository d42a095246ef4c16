// For the end of a strength model's model block: the stated priors, and the Jacobian from the USPs to their quantities.
if (is_stated) {
  vector[2] strengths = head(strength_curve(usp, stated_run, life_span), 2) + stated_median * exp(usp[K]);
  real chord = -life_span / exp(usp[2]);
  vector[K + 4] features = append_row(append_row(strengths, [usp[K] + log_error_sd, chord]'), usp);
  target += log_prior(stated_weights * features, stated_family, stated_centre, stated_scale, stated_df);
  if (stated_by_slope) target += log(-chord);
  if (stated_by_strengths) {
    // The log of the gap between the two strengths grows at a steady rate along the stretch, so a difference finds it.
    vector[4] further = strength_curve(usp + 1e-3 * stated_stretch, stated_run, life_span);
    real log_gap = log(strengths[1] - strengths[2]);
    target += log_gap + 0.5 * log(square((log(further[1] - further[2]) - log_gap) / 1e-3));
  }
}
