"""Bayesian analysis of fatigue S-N data on Stan, after Liu and Meeker (2024).

The names in `__all__` are the public interface. The modules under this one are not.
"""

from .answers.equation import Equation
from .data.dataset import SNData
from .data.loads import Loads
from .decisions.acceptance import Acceptance, accept
from .decisions.catalogue import plot_decision
from .decisions.contrast import contrast
from .decisions.next_test import next_test
from .decisions.planning import plan_tests
from .decisions.spectrum import SpectrumLife
from .files.solvers import export, to_pylife
from .files.store import load, save
from .fits.average import AverageFit
from .fits.bayes import BayesFit
from .fits.groups import GroupFits
from .fits.joint.fit import JointFit
from .fits.learning import learn_library
from .fits.learnt import LearntFit
from .fits.ml import MLFit
from .fits.ranking import Ranking
from .fits.strain.fit import StrainLifeFit
from .jobs.calls import fit, fit_all, fit_average, fit_bayes, fit_groups, fit_joint, fit_learnt, fit_ml, fit_strain_life
from .learnt.library import Library
from .messages import DataError, EngineError, FitError, SNCurveError, SNCurveWarning
from .models.model import CompoundRelationship
from .models.relationship import Anchors, Limit, Relationship
from .plots.checking import plot_probability, plot_profile, plot_residuals
from .plots.curves import plot_curves
from .plots.kinds import plot_haigh, plot_staircase, plot_strain_life
from .plots.posterior import plot_predictive, plot_prior_posterior, plot_prior_predictive, plot_sensitivity
from .priors.ranges import Prior, Range
from .reading.loads.reader import read_loads
from .reading.reader import example, read
from .report.diagnostics import diagnostic_report
from .report.page import report
from .sampling.diagnostics import Diagnostics
from .studies.checking import RelationshipCheck, check_relationship
from .studies.earlier import prior_from
from .studies.leave_one_out import Comparison, compare, influence
from .studies.sensitivity import Sensitivity, prior_sensitivity
from .version import __version__

__all__ = [
    "Acceptance",
    "Anchors",
    "AverageFit",
    "BayesFit",
    "Comparison",
    "CompoundRelationship",
    "DataError",
    "Diagnostics",
    "EngineError",
    "Equation",
    "FitError",
    "GroupFits",
    "JointFit",
    "LearntFit",
    "Library",
    "Limit",
    "Loads",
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
    "SpectrumLife",
    "StrainLifeFit",
    "__version__",
    "accept",
    "check_relationship",
    "compare",
    "contrast",
    "diagnostic_report",
    "example",
    "export",
    "fit",
    "fit_all",
    "fit_average",
    "fit_bayes",
    "fit_groups",
    "fit_joint",
    "fit_learnt",
    "fit_ml",
    "fit_strain_life",
    "influence",
    "learn_library",
    "load",
    "next_test",
    "plan_tests",
    "plot_curves",
    "plot_decision",
    "plot_haigh",
    "plot_predictive",
    "plot_prior_posterior",
    "plot_prior_predictive",
    "plot_probability",
    "plot_profile",
    "plot_residuals",
    "plot_sensitivity",
    "plot_staircase",
    "plot_strain_life",
    "prior_from",
    "prior_sensitivity",
    "read",
    "read_loads",
    "report",
    "save",
    "to_pylife",
]
