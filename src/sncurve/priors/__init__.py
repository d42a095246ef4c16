"""Priors: as users state them, the defaults and their guards."""
