"""Saving and loading fits. docs/file-format.md describes the file."""

import json
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..answers.tables import Basis
from ..arrays import several
from ..atomic import write_atomically
from ..decisions.catalogue import decision_of
from ..decisions.decision import Finding
from ..display import label_of
from ..encoding import from_plain, to_plain
from ..fits.fit import Fit
from ..fits.groups import GroupFits
from ..learnt.library import Library, restore_library
from ..messages import DataError
from ..models import RelationshipLike, get_relationship
from ..models.relationship import Relationship
from ..report.analysis import Analysis, Cover, analysis_of
from ..sampling.datasets import CONSTANT, SAMPLE, ArvizGroup
from ..version import __version__, software
from . import netcdf
from .fits import Entry, FileContents, FileEntries, contents_of, fit_in

FORMAT_VERSION = 5
# With more draws times specimens than this, the log-likelihood of each is left out, and rebuilt when it is wanted.
MOST_POINTWISE = 4_000_000


def save(
    fit: Any,
    path: str | PathLike[str],
    *,
    findings: Iterable[Any] | None = None,
    title: str | None = None,
    about: Mapping[str, object] | None = None,
    logo: str | PathLike[str] | None = None,
) -> Path:
    """Keep a whole analysis in one netCDF file. ArviZ opens that of a Bayesian fit directly.

    Args:
        fit (MLFit, BayesFit, AverageFit, LearntFit, JointFit, GroupFits or Library): Or the result of a decision. For a
            loaded one, whatever you do not give here stays as it was saved.
        path: Replaced only once the new file is complete.
        findings (list): Results of decisions, such as `spectrum_life` or `contrast`. They come back as the loaded fit's
            `findings`.
        title, about, logo: The report's title block, as in `report`.

    Example:
        >>> line = fit_ml(example("steel_like"), "basquin", "lognormal")
        >>> save(line, "fit.nc", title="Bracket 7").name
        'fit.nc'
    """
    if not isinstance(fit, Library):
        return write_atomically(path, saved(analysis_of(fit, findings, title, about, logo)))
    if findings or title or about or logo:
        raise DataError("A library has no report, so it is saved with no findings and no title block. Leave them out.")
    return write_atomically(path, library_file(fit))


def load(path: str | PathLike[str], relationship: RelationshipLike | Sequence[RelationshipLike] | None = None) -> Any:
    """Open a saved fit. Nothing is refitted, and nothing in the file is executed.

    Args:
        path: A file that `save` wrote.
        relationship: The class, if the fit was of your own relationship; a list, if an average has several.

    Returns:
        MLFit, BayesFit, AverageFit, LearntFit, JointFit, GroupFits or Library: Whichever was saved. A fit's `findings`
        are the answers that were kept with it.

    Raises:
        DataError: If the file is damaged, is not a saved fit, or is from a newer sncurve.

    Example:
        >>> line = fit_ml(example("steel_like"), "basquin", "lognormal")
        >>> load(save(line, "fit.nc")).relationship
        'basquin'
    """
    own = [get_relationship(each) for each in several(relationship)]
    return with_findings(_opened(netcdf.read_saved(path), path, own))


def library_file(library: Library) -> Iterator[bytes]:
    return netcdf.encode(_attributes({"library": library.to_json()}), {}, {})


def saved(analysis: Analysis, is_group: bool = False, for_arviz: bool = True) -> Iterator[bytes]:
    """The file's bytes, in pieces, so that the files of many groups are never all in memory. Each of those is small.

    A file that is not `for_arviz` has only what it takes to open it again.
    """
    fit = analysis.fit
    members: list[bytes | Path] = []
    if isinstance(fit, GroupFits):
        files = _group_files(analysis, fit)
        members = list(files.values())
        stored = FileContents({"groups": _groups_entry(fit, files)}, {}, {})
    else:
        stored = contents_of(fit)
    entries, arrays, groups = stored
    if groups and (is_group or np.prod(groups["log_likelihood"].variables["cycles"].shape) > MOST_POINTWISE):
        del groups["log_likelihood"]
    if not for_arviz:
        groups = {name: each for name, each in groups.items() if name in netcdf.READ_GROUPS}
    if groups and is_group:
        sampled = cast(Fit, fit).model.names
        groups |= {name: _to_six_digits(each, sampled) for name, each in groups.items() if each.dims == SAMPLE}
    if groups:
        attributes = groups["posterior"].attrs.items()
        entries["constants"] = {
            name.removeprefix(CONSTANT): value for name, value in attributes if name.startswith(CONSTANT)
        }
    asked = asdict(analysis.basis) | {name: getattr(analysis, name) for name in ("cycles", "stress", "at")}
    findings = [each.as_entry() for each in analysis.findings]
    whole = to_plain({"asked": asked, "cover": vars(analysis.cover), "options": analysis.options, "findings": findings})
    return netcdf.encode(_attributes(whole | entries), arrays, groups, members, is_packed=is_group)


def _to_six_digits(group: ArvizGroup, sampled: Sequence[str]) -> ArvizGroup:
    """It then compresses to half. Every answer comes from the `sampled` parameters, so those stay as they are."""
    rounded = {
        name: (np.array(values).view(np.int64) >> 32 << 32).view(float)
        for name, values in group.variables.items()
        if name not in sampled and np.asarray(values).dtype == float
    }
    return replace(group, variables={**group.variables, **rounded})


def _group_files(analysis: Analysis, groups: GroupFits) -> Mapping[Hashable, bytes | Path]:
    return groups.saved or {
        name: b"".join(saved(analysis.of_group(label_of(name), fit), is_group=True))
        for name, fit in groups.fits.items()
    }


def _groups_entry(groups: GroupFits, files: Mapping[Hashable, bytes | Path]) -> Any:
    sizes = {name: file.stat().st_size if isinstance(file, Path) else len(file) for name, file in files.items()}
    plain = {name: getattr(groups, name) for name in ("seed", "table", "notes", "strengths", "arguments")}
    return to_plain(plain | {"sizes": sizes})


def _attributes(record: Entry) -> dict[str, Any]:
    return {"sncurve_format": FORMAT_VERSION, "sncurve": json.dumps({"versions": software(), **record}, default=_plain)}


def opened(path: str | PathLike[str], content: bytes | None = None) -> Analysis:
    """The analysis in a file, or in these bytes of one."""
    found = _opened(netcdf.read_saved(path) if content is None else content, path, ())
    if isinstance(found, Library):
        raise DataError(f"{path} holds a library, not a fit. Give it to a fit with `library=`.")
    return found


def _opened(content: bytes, path: object, own: Sequence[Relationship]) -> Analysis | Library:
    attrs, arrays, sealed = netcdf.decode(content, path)
    if "sncurve_format" not in attrs:
        raise DataError(f"{path} is a netCDF file, but not a saved sncurve fit. Give one that sncurve wrote.")
    try:
        if (version := int(np.ravel(attrs["sncurve_format"])[0])) > FORMAT_VERSION:
            raise DataError(
                f"{path} has format version {version}, from a newer sncurve; {__version__} reads up to "
                f"{FORMAT_VERSION}. Upgrade sncurve."
            )
        if version > 1 and not sealed:
            raise netcdf.damaged(path, "its checksum is missing")
        record = json.loads(attrs["sncurve"])
        if "library" in record:
            return restore_library(record["library"])
        if "groups" in record:
            return _analysis(_groups(from_plain(record["groups"]), content, path, own), record)
        if "labels" not in record and record["findings"]:
            return _analysis(None, record)
        return _analysis(fit_in(FileEntries(record, arrays, own)), record)
    except DataError:
        raise
    except (KeyError, ValueError, TypeError, IndexError, AttributeError, StopIteration) as error:
        raise netcdf.damaged(path, error) from None


def _analysis(fit: Any, record: Entry) -> Analysis:
    """Up to format 3, a file held no more than the fit and a part of what was asked."""
    asked, cover, options = (from_plain(record.get(name, {})) for name in ("asked", "cover", "options"))
    basis = Basis(asked.pop("reliability", 0.9), asked.pop("confidence", 0.9))
    entries = from_plain(record.get("findings", []))
    findings = tuple(map(Finding.from_entry, entries))
    return Analysis(fit, basis, findings=findings, cover=Cover(**cover), options=options, **asked)


def with_findings(found: Analysis | Library) -> Any:
    """The public result, which carries the rest of its analysis."""
    if isinstance(found, Library):
        return found
    results = tuple(decision_of(each).result(each) for each in found.findings)
    subject = results[0] if found.fit is None else found.fit
    vars(subject).update(saved_analysis=found, findings=results)
    return subject


def _groups(entry: dict[str, Any], content: bytes, path: object, own: Sequence[Relationship]) -> GroupFits:
    sizes = entry.pop("sizes")
    files = dict(zip(sizes, netcdf.appended_to(content, list(sizes.values())), strict=True))
    return GroupFits(fits=SavedFits(files, path, own), rows=entry.pop("table"), saved=files, **entry)


@dataclass(frozen=True, eq=False)
class SavedFits(Mapping[Hashable, Fit]):
    """Groups' fits, each opened when it is first wanted."""

    files: Mapping[Hashable, bytes]
    path: object
    own: Sequence[Relationship]
    opened: dict[Hashable, Fit] = field(default_factory=dict)

    def __getitem__(self, name: Hashable) -> Fit:
        if name not in self.opened:
            self.opened[name] = with_findings(_opened(self.files[name], self.path, self.own))
        return self.opened[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.files)

    def __len__(self) -> int:
        return len(self.files)


def _plain(value: Any) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else float(value)
