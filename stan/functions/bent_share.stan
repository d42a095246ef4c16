// expm1(bend * share) / expm1(bend), which is 0 / 0 at no bend. Close to that, the formula is read at
// a safe distance and carried back along its slope, which keeps both the value and the gradient.
vector bent_share(vector share, real bend) {
  real safe = square(bend) < 1e-14 ? 1e-7 : bend;
  return expm1(safe * share) / expm1(safe) + (bend - safe) / 2 * (square(share) - share);
}
