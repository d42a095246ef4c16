"""Bayesian fitting: priors, starts, engines, the posterior, diagnostics and sensitivity."""
