// Priors on an engineer's quantities. Each row of stated_weights picks one quantity from these features: the log
// median strengths at two lives, the log scatter of strength, the slope of log life on log stress, and the USPs.
int<lower=0, upper=1> is_stated;
matrix[4, K + 4] stated_weights;
array[4] int<lower=0, upper=2> stated_family;
vector[4] stated_centre;
vector<lower=0>[4] stated_scale;
vector<lower=0>[4] stated_df;

vector[2] stated_run;                       // the two lives: 0 at the shortest failure, 1 at the longest
int<lower=0, upper=1> stated_level;         // whether a strength fixes the curve's level
int<lower=0, upper=1> stated_by_strengths;  // whether a second one fixes its fall
int<lower=0, upper=1> stated_by_slope;      // or the slope does
vector[K] stated_stretch;                   // the direction in the USPs in which the curve falls further
real stated_median;                         // how many sigmas the median strength lies above the curve
real log_error_sd;
