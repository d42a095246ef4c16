"""The finding of a sensitivity study, in sentences that can be quoted."""

from collections.abc import Sequence

import pandas as pd

from ...answers.design import Basis
from ...decisions.sensitivity import MATERIAL_PERCENT
from ...display import life_text, unit_of
from ...sampling.records import BayesRecord

# A shift within this many Monte Carlo errors of the threshold, plus a little, could fall either way with another seed.
_ERRORS, _LITTLE = 2.5, 0.3


def verdict(
    post: BayesRecord, table: pd.DataFrame, basis: Basis, asked: bool, stretched: Sequence[str]
) -> tuple[str, bool]:
    """The sentences, and whether the design values depend on the prior.

    It is about the lives that the user asked for, or else about those inside the tests.
    """
    design = table[table["cycles"].notna()]
    sentences = ["The baseline fit is itself not to be trusted."] if post.problems else []
    if design.empty:
        return " ".join([*sentences, "There is no verdict, because none of the other priors gave a sample."]), False
    inside = design[design["kind"] == "inside"]
    judged = design if asked or inside.empty else inside
    lives = " to ".join(dict.fromkeys(map(life_text, (judged["cycles"].min(), judged["cycles"].max()))))
    subject = f"the {basis.name} strength at {lives} [{unit_of(post.data.cycles_label)}]"
    size = judged["shift_percent"].abs()
    margin = _ERRORS * judged["mcse_percent"] + _LITTLE
    if size.isna().any():
        sentences.append(f"There is no verdict, because {subject} is undefined under some priors.")
    elif (size - margin > MATERIAL_PERCENT).any():
        sentences.append(
            f"Sensitive to the prior: {subject} moves by more than {MATERIAL_PERCENT:g}%. {_largest(judged)}"
        )
    elif (size + margin < MATERIAL_PERCENT).all():
        sentences.append(
            f"Insensitive to the prior: no prior that was tried moves {subject} by more than {MATERIAL_PERCENT:g}%."
        )
    else:
        sentences.append(
            f"The result is borderline: within Monte Carlo error, the prior may or may not move {subject} by "
            f"{MATERIAL_PERCENT:g}%. {_largest(judged)}"
        )
    beyond = design[(design["kind"] == "extrapolated") & design["flagged"]]
    if asked and beyond["prior"].isin(stretched).any():
        sentences.append(
            "The guards matter to the extrapolated answers, which therefore rest on the prior rather than on the "
            "data. Test at longer lives, or use the most conservative value."
        )
    if missing := [label for label in table["prior"].unique() if label not in set(design["prior"])]:
        sentences.append(f"There is no posterior to compare under {' or '.join(map(repr, missing))}.")
    return " ".join(sentences), bool(judged["flagged"].any())


def beside(rows: pd.DataFrame, basis: Basis) -> str:
    """How the average, which rests on the tests alone, compares with the learnt curve."""
    shifts = rows["shift_percent"][rows["kind"] == "inside"].dropna()
    if shifts.empty:
        return str(rows["note"].iloc[0])
    span = " to ".join(dict.fromkeys(f"{shift:+.0f}%" for shift in (shifts.min(), shifts.max())))
    return f"Inside the tests, the average, which borrows nothing, differs in {basis.name} by {span}."


def _largest(rows: pd.DataFrame) -> str:
    row = rows.loc[rows["shift_percent"].abs().idxmax()]
    way = "rises" if row["shift_percent"] > 0 else "falls"
    percent = abs(row["shift_percent"])
    size = f"{percent:.1f}%" if percent < 3 else f"{percent:.0f}%"
    return f"It moves most under {row['prior']!r}, where at {life_text(row['cycles'])} it {way} by about {size}."
