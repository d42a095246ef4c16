"""Bayesian analysis of fatigue S-N data on Stan, after Liu and Meeker (2024).

The names in `__all__` are the public interface. The modules under this one are not.
"""

from .bayes.checking import RelationshipCheck, check_relationship
from .bayes.comparison import Comparison, compare
from .bayes.diagnostics import Diagnostics
from .bayes.fitting import fit_bayes
from .bayes.posterior import BayesFit
from .bayes.priors import Prior, Range
from .bayes.programme import GroupFits, fit_groups
from .bayes.sensitivity import Sensitivity, prior_sensitivity
from .data.dataset import SNData
from .data.reader import example, read
from .errors import DataError, EngineError, FitError, SNCurveError, SNCurveWarning
from .export import to_pylife
from .ml.fitting import fit_ml
from .ml.ranking import Ranking, fit_all
from .ml.result import MLFit
from .models.relationship import Anchors, Limit, Relationship
from .plots.curves import plot_curves
from .plots.posterior import plot_predictive, plot_prior_posterior, plot_sensitivity
from .plots.profiles import plot_profile
from .plots.residuals import plot_probability, plot_residuals
from .report import report
from .store import load, save
from .version import __version__

__all__ = [
    "Anchors",
    "BayesFit",
    "Comparison",
    "DataError",
    "Diagnostics",
    "EngineError",
    "FitError",
    "GroupFits",
    "Limit",
    "MLFit",
    "Prior",
    "Range",
    "Ranking",
    "Relationship",
    "RelationshipCheck",
    "SNCurveError",
    "SNCurveWarning",
    "SNData",
    "Sensitivity",
    "__version__",
    "check_relationship",
    "compare",
    "example",
    "fit_all",
    "fit_bayes",
    "fit_groups",
    "fit_ml",
    "load",
    "plot_curves",
    "plot_predictive",
    "plot_prior_posterior",
    "plot_probability",
    "plot_profile",
    "plot_residuals",
    "plot_sensitivity",
    "prior_sensitivity",
    "read",
    "report",
    "save",
    "to_pylife",
]
