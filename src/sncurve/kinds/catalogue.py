"""Every kind of fit. A saved file is of the first kind whose key it has."""

from typing import Any

from .average.kind import AVERAGE_OF_MODELS
from .joint.kind import CONDITION, JOINT
from .learnt.fitting import LEARNT_CURVE
from .one_model import MAXIMUM_LIKELIHOOD, ONE_MODEL
from .part import PartRecord
from .saving import FileContents, FileEntries, Kind
from .strain.fitting import STRAIN_LIFE_CURVE


def _store_part(part: PartRecord) -> FileContents:
    stored = kind_of(part.specimens).store(part.specimens)
    stored.entries["part"] = {name: getattr(part, name) for name in ("notch", "factors", "size_ratio")}
    return stored


def _open_part(opened: FileEntries) -> PartRecord:
    kind = next(kind for kind in KINDS[1:] if kind.key in opened.entries)
    return PartRecord(kind.restore(opened), **opened.entries["part"])


KINDS: tuple[Kind[Any], ...] = (
    Kind("part", PartRecord, _store_part, _open_part),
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
