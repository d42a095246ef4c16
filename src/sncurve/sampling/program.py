"""Finding a relationship's Stan program, and the data that it takes."""

import inspect
import re
from pathlib import Path
from typing import Any

from ..messages import EngineError
from ..models.likelihood import Likelihood, Tying
from ..models.model import CompoundRelationship
from ..models.relationship import Relationship
from ..priors.model_prior import ModelPrior, Stated

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the programs inside the package; a source checkout keeps them at its top.
STAN_FOLDER = _PACKAGE / "stan" if (_PACKAGE / "stan").is_dir() else _PACKAGE.parents[1] / "stan"
_INCLUDE = re.compile(r'^[ \t]*#include[ \t]+["<]?([^">\n]+?)[">]?[ \t]*(?://.*)?$', re.MULTILINE)


def stan_source(relationship: Relationship) -> str:
    """The program as one text. CmdStan's own `#include` fails on a path with a space."""
    if not hasattr(relationship, "stan_file"):
        raise EngineError(f"{type(relationship).__name__} needs a stan_file to be sampled.")
    owner = next(cls for cls in type(relationship).__mro__ if "stan_file" in vars(cls))
    try:
        home = Path(inspect.getfile(owner)).parent
    except (TypeError, OSError):  # a class typed into a notebook has no file
        home = Path.cwd()
    return _flatten(Path(relationship.stan_file), home, set())


def own_source(program: str) -> str:
    """One of the package's programs, as one text."""
    return _flatten(Path(program), STAN_FOLDER, set())


def source_with_curve(program: str, curve: str) -> str:
    """One of the package's programs, with this built-in curve where it includes `curves/CURVE.stan`."""
    text = (STAN_FOLDER / program).read_text(encoding="utf-8").replace("CURVE.stan", f"{curve}.stan")
    seen: set[Path] = set()
    return _INCLUDE.sub(lambda match: _flatten(Path(match[1]), STAN_FOLDER, seen), text)


def _flatten(name: Path, folder: Path, seen: set[Path]) -> str:
    path = next((base / name for base in (folder, STAN_FOLDER) if (base / name).is_file()), None)
    if path is None:
        raise EngineError(f"The Stan file {name} is neither in {folder} nor among sncurve's own.")
    if (resolved := path.resolve()) in seen:
        return ""
    seen.add(resolved)
    text = path.read_text(encoding="utf-8-sig")
    return _INCLUDE.sub(lambda match: _flatten(Path(match[1]), path.parent, seen), text)


def stan_data(likelihood: Likelihood, prior: ModelPrior, effort: int = 1) -> dict[str, Any]:
    """What `functions/data.stan` and `functions/stated_data.stan` declare, and whatever else the program needs."""
    data, anchors = likelihood.data, likelihood.model.anchors
    values = {
        "distribution": likelihood.model.distribution.code,
        "sizes": data.sizes,
        "count": data.count,
        "N": len(data.point_life),
        "log_stress": data.point_stress,
        "log_life": data.point_life,
        "log_jacobian": data.offset @ data.count,
        "life_low": anchors.life_low,
        "life_span": anchors.life_span,
        "stress_high": anchors.stress_high,
        "stress_span": anchors.stress_span,
        "error_median": anchors.error_median,
        "K": len(likelihood.model.names),
        "hold_matrix": likelihood.hold.matrix,
        "hold_offset": likelihood.hold.offset,
        **prior.marginal_data(),
        **(prior.stated or Stated(likelihood, (), (0.0, 1.0), False, "")).stan_data(),
    }
    if isinstance(curve := likelihood.model.relationship, Tying):
        values |= curve.tie_data(likelihood.hold.tie)
    if isinstance(curve, CompoundRelationship):
        values |= curve.stan_data(likelihood.model.distribution, effort)
    return values
