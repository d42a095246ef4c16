from .data.dataset import SNData
from .errors import *
from .ml.fitting import fit_ml
from .ml.ranking import fit_all
from .bayes.fitting import fit_bayes
