"""Distributions, S-N relationships and the censored likelihood."""

import inspect

from ..messages import DataError
from .relationship import Relationship
from .relationships.basquin import Basquin
from .relationships.box_cox import BoxCox
from .relationships.box_cox_strength import BoxCoxStrength
from .relationships.coffin_manson import CoffinManson, ZeroElasticSlope
from .relationships.nishijima import Nishijima, RectangularHyperbola
from .relationships.random_fatigue_limit import RandomFatigueLimit
from .relationships.two_slope import TwoSlope

RelationshipLike = str | Relationship | type[Relationship]

# The six of Liu and Meeker, which are what is ranked unless others are named.
PAPER: dict[str, Relationship] = {
    r.name: r for r in (Basquin(), BoxCox(), CoffinManson(), ZeroElasticSlope(), Nishijima(), RectangularHyperbola())
}
RELATIONSHIPS: dict[str, Relationship] = PAPER | {
    r.name: r for r in (BoxCoxStrength(), TwoSlope(), RandomFatigueLimit())
}


def get_relationship(wanted: RelationshipLike) -> Relationship:
    """The relationship of that name, or an instance of the user's class."""
    if isinstance(wanted, str) and wanted in RELATIONSHIPS:
        return RELATIONSHIPS[wanted]
    cls = wanted if isinstance(wanted, type) else type(wanted)
    if not issubclass(cls, Relationship):
        raise DataError(
            f"Unknown relationship {wanted!r}. Choose one of {', '.join(RELATIONSHIPS)}, "
            "or pass a subclass of sncurve.Relationship."
        )
    missing = [name for name in ("name", "specifies", "usps") if not hasattr(cls, name)]
    if missing or inspect.isabstract(cls):
        raise DataError(f"{cls.__name__} must define {', '.join(missing + sorted(cls.__abstractmethods__))}.")
    if cls.specifies not in ("life", "strength"):
        raise DataError(f"{cls.__name__}.specifies must be 'life' or 'strength', not {cls.specifies!r}.")
    if cls is not type(RELATIONSHIPS.get(cls.name)) and cls.name in RELATIONSHIPS:
        raise DataError(f"{cls.name!r} is a built-in relationship; give {cls.__name__} a name of its own.")
    return wanted if isinstance(wanted, Relationship) else cls()
