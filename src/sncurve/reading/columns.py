"""Which column is which: by the headings, checked against the numbers."""

from collections.abc import Collection

import numpy as np

from ..data.units import is_other_quantity, stress_kind, stress_unit
from ..display import listed
from ..messages import DataError
from . import headers, status
from .cells import UNSAVED, shown
from .evidence import FALLS, could_be_lives, is_serial, look_like_tests, spread, trend
from .options import Options
from .questions import Ask, Choices
from .table import Table
from .vocabulary import FORCE, PARTIAL, words


def assign(table: Table, options: Options, reserved: Collection[int]) -> dict[str, int]:
    """Each role's column: as given, or else found among those that are not `reserved`.

    Pass-or-fail tests have no lives.
    """
    wanted = {role: getattr(options, role) for role in headers.ROLES}
    roles = {role: table.find(role, name) for role, name in wanted.items() if name is not None}
    if len(set(roles.values())) < len(roles):
        raise DataError(f"One column is given two roles among {', '.join(roles)}. {table.listing()}")

    def free() -> list[int]:
        return [i for i in range(table.width) if i not in roles.values() and i not in reserved]

    roles = _surpyval(table, [*roles.values(), *reserved]) | roles
    if table.headings is None and not roles.keys() & {"stress", "cycles"}:
        roles |= _plain_pair(table, free())
    if "cycles" not in roles and (outcome := _outcomes_alone(table, free(), roles)) is not None:
        roles["status"] = outcome
        if "stress" not in roles:
            roles["stress"] = _stress_of_outcomes(table, free())
        return roles
    for role, find in (
        ("cycles", _cycles),
        ("stress", _stress),
        ("cycles_upper", _upper),
        ("status", _status),
        ("count", _count),
    ):
        if role not in roles and (column := find(table, free(), roles)) is not None:
            roles[role] = column
    return roles


def _surpyval(table: Table, taken: Collection[int]) -> dict[str, int]:
    """The roles in SurPyval's layout, whose one-letter headings mean something only together."""
    at = {table.heading(i): i for i in range(table.width) if i not in taken}
    lives = at.get("x", at.get("xl"))
    if lives is None or "c" not in at or not set(table.values(at["c"])) <= {-1, 0, 1, 2}:
        return {}
    others = {role: at[name] for role, name in (("cycles_upper", "xr"), ("count", "n")) if name in at}
    return {"cycles": lives, "status": at["c"], **others}


def _plain_pair(table: Table, free: list[int]) -> dict[str, int]:
    """The roles of just two columns of numbers, if the one falls with the other and varies as only lives do."""
    numeric = [i for i in free if table.is_numeric(i)]
    for stress, life in _pairs(table, numeric, numeric) if len(numeric) == 2 and len(table.rows) > 4 else ():
        stresses, lives = table.values(stress), table.values(life)
        if np.nanmax(lives) >= 1e4 and spread(lives) > 2 * spread(stresses):
            return {"stress": stress, "cycles": life}
    return {}


def _outcomes_alone(table: Table, free: list[int], roles: dict[str, int]) -> int | None:
    """The status column, if the table says of each test only whether it failed."""
    for i in free:
        filled = np.isfinite(table.values(i)).any()
        if headers.score(table.heading(i), "cycles") and (filled or UNSAVED in table.cells(i)):
            return None
    unexplained = [i for i in _measured(table, free) if could_be_lives(table.values(i))]
    # One such column may be the stress, if that is yet to be found. Any other could hold the lives.
    if len(unexplained) > (0 if "stress" in roles else 1):
        return None
    return roles["status"] if "status" in roles else _status(table, free, roles)


def _stress_of_outcomes(table: Table, free: list[int]) -> int:
    open_to_it = [i for i in _measured(table, free) if headers.could_be_stress(table.heading(i))]
    found = _best(_scored(table, free, "stress")) or [i for i in open_to_it if "level" in words(table.heading(i))]
    if len(found) == 1:
        return found[0]
    if found:
        raise _which(table, "stress", found)
    raise _unknown(table, ["stress"], _as_stress(table, open_to_it))


def _scored(table: Table, free: list[int], role: str) -> dict[int, int]:
    """The columns whose headings could be this role; those with numbers in them, if any have."""
    scores = {i: score for i in free if (score := headers.score(table.heading(i), role))}
    return {i: score for i, score in scores.items() if table.is_numeric(i)} or scores


def _best(scores: dict[int, int]) -> list[int]:
    return [i for i, score in scores.items() if score == max(scores.values()) > 0]


def _measured(table: Table, free: list[int]) -> list[int]:
    return [i for i in free if table.is_numeric(i) and not is_serial(table.values(i))]


def _which(table: Table, role: str, columns: list[int], ranked: bool = False) -> Ask:
    """They are `ranked` if the file has evidence for the first."""
    named = [
        f"{table.heading(i)!r} ({listed([shown(cell) for cell in table.cells(i)[:3]])}, ...)" for i in columns[:10]
    ]
    choices = [(f"the {role} is {table.heading(i)!r}", {role: table.name(i)}) for i in columns[:3]]
    return Ask(f"{' and '.join(named)} could each be the {role}. Choose one with `{role}=`.", choices, ranked=ranked)


def _unknown(table: Table, roles: list[str], choices: Choices) -> Ask:
    row = table.rows[0]
    verdict = "" if choices else " No column's numbers look the part."
    return Ask(
        f"Cannot tell where to find the {' or the '.join(roles)}.{verdict} {table.listing()} Row {row.number} reads: "
        f"{listed(list(map(shown, row.cells)), 12)}. Give {' and '.join(f'`{role}=`' for role in roles)}.",
        choices,
    )


def _as_stress(table: Table, columns: list[int]) -> Choices:
    return [(f"the stress is {table.heading(i)!r}", {"stress": table.name(i)}) for i in columns[:3]]


def _pairs(table: Table, stresses: list[int], lives: list[int]) -> list[tuple[int, int]]:
    """The pairs of columns whose numbers look like fatigue tests, the likeliest first."""
    pairs = [(s, n) for s in stresses for n in lives if s != n and look_like_tests(table.values(s), table.values(n))]

    def order(pair: tuple[int, int]) -> tuple[float, float]:
        stress, life = map(table.values, pair)
        return -round(spread(life), 1), trend(stress, life)

    return sorted(pairs, key=order)


def _cycles(table: Table, free: list[int], roles: dict[str, int]) -> int:
    scores = _scored(table, free, "cycles")
    numeric = _measured(table, free)[:30]
    named = [roles["stress"]] if "stress" in roles else _best(_scored(table, free, "stress"))
    stresses = [*named, *(i for i in numeric if i not in named and headers.could_be_stress(table.heading(i)))]

    def believable(column: int) -> bool:
        """A word settles it unless the column merely counts. A symbol such as N needs the numbers too."""
        values = table.values(column)
        if scores[column] > 1:
            return not (len(values) > 5 and is_serial(values))
        return not table.is_numeric(column) or could_be_lives(values) or bool(_pairs(table, stresses, [column]))

    found = _best({i: score for i, score in scores.items() if believable(i)})
    if found and scores[found[0]] == 1 and len(table.rows) > 4:
        # A column with an unknown heading is a rival to a symbol, if it is far more like a life.
        others = [i for i in numeric if i not in (*scores, *named) and could_be_lives(table.values(i))]
        least = 0.0 if not _pairs(table, stresses, found) else 2 * spread(table.values(found[0]))
        found += dict.fromkeys(
            n for _, n in _pairs(table, named or stresses, others) if spread(table.values(n)) > least
        )
    if len(found) == 1:
        return found[0]
    if found:
        # A life to failure is longer than one to a first crack.
        raise _which(table, "cycles", sorted(found, key=lambda i: -np.nansum(table.values(i))), ranked=True)
    lives = [i for i in numeric if i not in named and headers.score(table.heading(i), "stress") < 2]
    likely = _pairs(table, named, lives)
    only_symbols = all(headers.score(table.heading(i), "stress") == 1 for i in named)
    if "stress" not in roles and (only_symbols or not likely):
        likely = _pairs(table, stresses, lives)
    choices = []
    for stress, life in likely[:3]:
        when = f"the life is {table.heading(life)!r}"
        answers = {"cycles": table.name(life)}
        if named != [stress]:
            when += f" and the stress is {table.heading(stress)!r}"
            answers = {"stress": table.name(stress), **answers}
        choices.append((when, answers))
    raise _unknown(table, ["cycles"] if named else ["stress", "cycles"], choices)


def _stress(table: Table, free: list[int], roles: dict[str, int]) -> int:
    scores = _scored(table, free, "stress")
    lives = table.values(roles["cycles"])
    open_to_it = [i for i in _measured(table, free) if headers.could_be_stress(table.heading(i))]
    if len(only := _measured(table, free)) == 1 and headers.names_condition(table.heading(only[0])):
        # With no other numbers, a "ratio" is one of the stress to the static strength.
        open_to_it = only if "ratio" in words(table.heading(only[0])) else []
    trends = {i: trend(table.values(i), lives) for i in {*open_to_it, *scores}}
    falling = [i for i in open_to_it if trends[i] < FALLS]

    def is_response(column: int) -> bool:
        """Whether it is a strain beside a stress that has no more levels, and so was the one that was controlled."""
        stresses = [i for i in falling if i in scores and not is_other_quantity(table.heading(i))]
        # One that is named in full, as an amplitude or a range, is taken to be controlled unless it has more.
        levels = len(set(table.cells(column))) - bool(stress_kind(table.heading(column)))
        return is_other_quantity(table.heading(column)) and any(len(set(table.cells(i))) <= levels for i in stresses)

    def likelihood(column: int) -> tuple[bool, bool, bool, int, float, int, bool]:
        """Life should fall with it. Then the whole comes before a part, and a stress before the force behind it."""
        heading = table.heading(column)
        partial = headers.says(heading, PARTIAL)
        force = headers.says(heading, FORCE)
        is_force = force and any(stress_unit(table.heading(i)) for i in falling) and not stress_unit(heading)
        # A bare symbol, which names no kind of stress, counts only between columns whose numbers do equally well.
        score = scores.get(column, 0)
        return (
            trends[column] >= FALLS,
            partial,
            is_force or is_response(column),
            -score if score > 1 or stress_kind(heading) else 0,
            round(trends[column], 1),
            -score,
            not (headers.names_strain(heading) and stress_kind(heading) and score > 1),
        )

    # Only its very name settles it among several. A constant, or a column with nothing but a unit, is no rival.
    found = _best(scores) if 3 in scores.values() else list(scores)
    found = [i for i in found if len(set(table.cells(i))) > 1] or found
    found = [i for i in found if not headers.is_unit_only(table.heading(i))] or found
    if len(found) == 1 and scores[found[0]] < 3 and len(lives) > 4:
        own, symbol = trends[found[0]], scores[found[0]] == 1
        # A word has a rival only if life does not fall with it. A symbol has one in whatever does about as well.
        bar = -0.7 if own > -0.2 else -np.inf
        if symbol:
            bar = min(own + 0.1, FALLS)
        rivals = [i for i in falling if i != found[0] and trends[i] < bar]
        # One level, or a few close ones, can show no fall.
        narrow = spread(table.values(found[0])) < 0.1 and not is_serial(table.values(found[0]))
        unsupported = symbol and own > -0.2 and not narrow and not stress_unit(table.heading(found[0]))
        found = rivals if unsupported else found + rivals
        if unsupported and len(found) < 2:
            raise _unknown(table, ["stress"], _as_stress(table, found))
    if len(found) > 1:
        found.sort(key=likelihood)
        raise _which(table, "stress", found, ranked=likelihood(found[0]) != likelihood(found[1]))
    if found:
        return found[0]
    if len(falling) == 1 and table.headings and trends[falling[0]] < -0.6:
        return falling[0]
    likely = sorted(falling, key=lambda i: (*likelihood(i), i)) or (open_to_it if len(lives) < 4 else [])
    raise _unknown(table, ["stress"], _as_stress(table, likely))


def _upper(table: Table, free: list[int], roles: dict[str, int]) -> int | None:
    lives = table.values(roles["cycles"])
    found = [i for i in _best(_scored(table, free, "cycles_upper")) if (table.values(i) < lives).mean() < 0.5]
    if len(found) > 1:
        raise _which(table, "cycles_upper", found)
    return found[0] if found else None


def _status(table: Table, free: list[int], roles: dict[str, int]) -> int | None:
    found = _best({i: _status_score(table, i) for i in free})
    if len(found) > 1:
        raise _which(table, "status", found)
    return found[0] if found else None


def _status_score(table: Table, column: int) -> int:
    """How sure a column is to be the status, by its heading and by its words."""
    cells = set(table.cells(column))
    score = headers.score(table.heading(column), "status")
    if not score and (len(cells) > 200 or table.is_numeric(column)):
        return 0
    labels = {status.key(cell) for cell in cells}
    if labels == {""}:
        return 0
    known = [label for label in labels if status.meaning(label) is not None or (label == "none" and "right" in labels)]
    sure = any(len(label) > 1 and label not in ("left", "right") for label in known)
    # Known words throughout make a status column, whatever it is called.
    if len(known) == len(labels) and (sure or score):
        return score + 4
    # Mostly known words do too, for want of a better column; a stray label is then asked about.
    if sure and len(known) > len(labels - {""}) / 2:
        return max(score, 1)
    return score


def _count(table: Table, free: list[int], roles: dict[str, int]) -> int | None:
    if len(found := _best(_scored(table, free, "count"))) > 1:
        raise _which(table, "count", found)
    if found:
        heading, values = table.heading(found[0]), table.values(found[0])
        # These two words also name a test frequency and a mass, which are seldom 1.
        is_measured = words(heading)[0] in ("freq", "weight") and not ((values == 1).any() and (values % 1 == 0).all())
        # A column may as well number the rows or the replicates, or repeat the size of the series on each row.
        is_label = words(heading)[0] == "replicates" or (np.ptp(values) == 0 and heading != "count")
        if is_measured or (len(values) > 5 and values.max() > 1 and (is_label or is_serial(values))):
            name = table.name(found[0])
            raise Ask(
                f"{heading!r} ({listed(list(map(shown, table.cells(found[0])[:3])))}, ...) may count the "
                "specimens of each row. If so, name it with `count=`; if not, switch it off with `ignore=`.",
                [("it is no count", {"ignore": [name]}), ("it counts specimens", {"count": name})],
            )
    return found[0] if found else None
