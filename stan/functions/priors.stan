int is_normal_prior(int family) { return family == 1; }
int is_student_t_prior(int family) { return family == 2; }

// Independent priors on the parameters, with their constants. Any other family is flat.
real log_prior(vector theta, array[] int family, vector centre, vector scale, vector df) {
  real total = 0;
  for (i in 1:rows(theta)) {
    if (is_normal_prior(family[i])) total += normal_lpdf(theta[i] | centre[i], scale[i]);
    else if (is_student_t_prior(family[i])) total += student_t_lpdf(theta[i] | df[i], centre[i], scale[i]);
  }
  return total;
}
