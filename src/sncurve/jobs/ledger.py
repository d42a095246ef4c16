"""Writing each group of an archive as it finishes, with a receipt by which a later run can skip it."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..data.dataset import verdict_on
from ..decisions.decision import Finding
from ..display import Block, label_of
from ..encoding import from_plain, to_plain
from ..files.store import load, opened
from ..version import __version__
from . import folder
from .groups import Group, GroupResult


class GroupOutcome(NamedTuple):
    """What is kept of one group: its label, what was asked beyond the table, and its files."""

    label: str
    blocks: Sequence[Block]
    record: Mapping[str, Any]
    findings: tuple[Finding, ...]
    # By their places in the folder of results. They are bytes until the ledger has written them.
    files: Mapping[str, bytes | Path]


class Ledger:
    """`asked` is everything besides a group's own tests that could change its result."""

    def __init__(self, out: Path, asked: Mapping[str, Any], resume: bool) -> None:
        self._place = folder.place_for_groups(out)
        self._asked = json.dumps([__version__, to_plain(asked)], sort_keys=True)
        receipts = (
            [*out.glob(f"*/{folder.RECEIPT}"), *out.glob(f"{folder.UNFINISHED}/*/{folder.RECEIPT}")] if resume else []
        )
        self._earlier = {_read(path).get("key"): path for path in receipts}

    def _key(self, group: Group) -> str:
        """The checksum of the whole file is left out, so that a change to one group leaves the others as they are."""
        data = group.data
        names = (
            "stress",
            "cycles",
            "cycles_upper",
            "count",
            "survived_share",
            "stress_label",
            "cycles_label",
            "specimens",
            "remarks",
            "modes",
            "stated",
        )
        own = [label_of(group.name), group.lives, verdict_on(data).notes, *(getattr(data, name) for name in names)]
        return hashlib.sha256((self._asked + json.dumps(to_plain(own))).encode()).hexdigest()

    def keep(self, group: Group, analysed: GroupResult) -> GroupResult:
        outcome: GroupOutcome | None = analysed.product
        if outcome is None:
            return analysed
        receipt: dict[str, Any] = {
            "key": self._key(group),
            "row": analysed.row,
            "blocks": outcome.blocks,
            "record": outcome.record,
        }
        receipt |= {
            "has_findings": bool(outcome.findings),
            "files": {Path(name).name: folder.checksum(each) for name, each in outcome.files.items()},
        }
        own = folder.subfolder(group.number, outcome.label)
        files = {**outcome.files, f"{own}/{folder.RECEIPT}": json.dumps(to_plain(receipt)).encode()}
        folder.write_group(self._place, files)
        return analysed._replace(product=outcome._replace(files={name: self._place / name for name in files}))

    def find(self, group: Group) -> GroupResult | None:
        """None unless the group's files are all there, as they were written."""
        if (path := self._earlier.get(self._key(group))) is None:
            return None
        receipt, label = from_plain(_read(path)), label_of(group.name)
        paths = {Path(name).name: path.parent / Path(name).name for name in receipt["files"]}
        if not all(
            each.is_file() and folder.checksum(each) == receipt["files"].get(name) for name, each in paths.items()
        ):
            return None
        own = folder.subfolder(group.number, label)
        files = {f"{own}/{each.name}": each for each in (*paths.values(), path)}
        findings = opened(str(paths["fit.nc"])).findings if receipt["has_findings"] else ()
        outcome = GroupOutcome(label, receipt["blocks"], receipt["record"], tuple(findings), files)
        return GroupResult(receipt["row"], load(paths["fit.nc"]) if group.is_kept else None, outcome)


def _read(receipt: Path) -> dict[str, Any]:
    """A damaged receipt is as good as none."""
    try:
        return dict(json.loads(receipt.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
