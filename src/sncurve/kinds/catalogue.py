"""Every kind of fit. A saved file is of the first kind whose key it has."""

from typing import Any

from .average.kind import AVERAGE_OF_MODELS
from .joint.kind import CONDITION, JOINT
from .learnt.fitting import LEARNT_CURVE
from .one_model import MAXIMUM_LIKELIHOOD, ONE_MODEL
from .saving import Kind
from .strain.fitting import STRAIN_LIFE_CURVE

KINDS: tuple[Kind[Any], ...] = (
    CONDITION,
    JOINT,
    LEARNT_CURVE,
    STRAIN_LIFE_CURVE,
    AVERAGE_OF_MODELS,
    ONE_MODEL,
    MAXIMUM_LIKELIHOOD,
)


def kind_of(record: object) -> Kind[Any]:
    return next(kind for kind in KINDS if type(record) is kind.record)
