"""Telling failures from runouts by a status column. The wrong way round is the worst thing a reader can do."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from ..arrays import Array, several
from ..display import listed
from ..messages import DataError
from .cells import Cell, numeral, shown
from .evidence import at_stop, lead, surely_stopped
from .headers import flag_meaning
from .questions import Answers, Ask
from .vocabulary import MEANING, NEGATION, NEGATION_AFTER, NO, YES, words

_BY_THE_LIVES = " (read this way round because those tests, and only those, end at a stop count)"


def key(cell: Cell) -> str:
    """A status cell in one spelling."""
    number = numeral(cell)
    if number is not None and (value := number.point if number.point is not None else number.comma) is not None:
        return f"{value:g}"
    return "".join(words(str(cell))) or str(cell)


def meaning(label: str) -> bool | None:
    """Whether a word means failed; None if it is not a known one. A negation turns it round."""
    # In a code page that was guessed wrong, the German word's accented letter is garbled, and perhaps the next too.
    if label.startswith("durchl") and label.endswith("fer"):
        return False
    if label in MEANING:
        return MEANING[label]
    negated = re.fullmatch(f"(?:{NEGATION.pattern})(.{{2,}}?)|(.{{2,}}?)(?:{NEGATION_AFTER.pattern})", label)
    if negated is None:
        return None
    rest = negated[1] or negated[2]
    known = (
        meaning(each) for each in (rest, re.sub("^(an?|un[ao]?|ein)", "", rest)) if len(each) > 2 or not each.isascii()
    )
    return next((not each for each in known if each is not None), None)


@lru_cache(maxsize=4096)
def mentions_runout(cell: Cell) -> bool:
    """Whether free text says that a specimen ran out."""
    said = words(str(cell))
    for start, length in product(range(len(said)), (1, 2, 3)):
        phrase = "".join(said[start : start + length])
        if (
            len(phrase) > 1
            and phrase not in ("right", "dl")
            and meaning(phrase) is False
            and not is_negated(said, start)
        ):
            return True
    return False


def is_negated(said: Sequence[str], place: int) -> bool:
    """Whether a "not" stands before a word, perhaps with an article between."""
    before = [
        word
        for word in said[max(place - 2, 0) : place]
        if word not in ("a", "an", "de", "un", "una", "uno", "ein", "es")
    ]
    return bool(before and NEGATION.fullmatch(before[-1]))


def is_runout_mark(mark: str) -> bool:
    """Whether a mark beside a life can only mean that the test went on."""
    return bool(re.fullmatch(r"[>≥+→↗⇒]=?|[-=]+>", mark)) or (len(mark) > 1 and meaning(key(mark)) is False)


class Status:
    """One column's labels, and the lives to check them against."""

    def __init__(
        self,
        heading: str,
        cells: Sequence[Cell],
        rows: Sequence[int],
        lives: Array,
        intervals: bool = False,
        stresses: Array | None = None,
    ) -> None:
        spelling = {cell: key(cell) for cell in set(cells)}
        self.heading = heading
        self.rows = np.array(rows)
        self.lives = lives
        self.keys = np.array([spelling[cell] for cell in cells], dtype=object)
        # Each label as it is first written.
        self.written = {label: shown(cell) for label, cell in zip(self.keys[::-1], cells[::-1], strict=True)}
        self.present = list(dict.fromkeys(self.keys))
        # Whether the table has upper lives, so that a code of 2 can mean an interval.
        self.intervals = intervals
        # For tests with no lives, the stresses that a question shows in their place.
        self.stresses = stresses

    def read(self, runout_value: object, left_value: object) -> tuple[Array, Array, str]:
        """Which rows failed, which of those had failed at their first inspection, and the coding in words."""
        every = self.present
        given = {_same(key(str(value))) for value in several(left_value)}
        early = [label for label in every if _same(label) in given or label in ("left", "leftcensored")]
        if given and not early:
            raise DataError(f"`left_value={left_value!r}` does not occur in {self.heading!r}.")
        if "-1" in every and not given and "-1" not in map(str, several(runout_value)):
            early, runout_value = self._with_minus_one(runout_value)
        # In brms, "none" means no censoring. Under any other heading it could as well mean no failure.
        censoring = "cens" in self.heading.casefold() or bool({"left", "right", "interval"} & set(every))
        self.present = [label for label in every if label not in early and not (label == "none" and censoring)]
        if runout_value is None:
            runouts, why = self._found()
        else:
            runouts = self._given(runout_value)
            why = ""
        meanings = dict.fromkeys(runouts, "runout") | dict.fromkeys(early, "failed before that life")
        told = [f"{self.quoted(label)} = {meanings.get(label, 'failure')}" for label in sorted(every)]
        return ~self.among(runouts), self.among(early), listed(told, 12) + why

    def _with_minus_one(self, runout_value: object) -> tuple[list[str], object]:
        """In brms and SurPyval, -1 is left-censored, 0 a failure and 1 a runout. Elsewhere -1 can be a runout."""
        chances = {label: lead(self.keys == label, self.lives) for label in ("-1", "1")}
        if {"0", "1"} <= set(self.present) <= {"-1", "0", "1", "2"} and chances["1"] > max(chances["-1"], 0.7):
            return ["-1"], 1 if runout_value is None else runout_value
        # With only one of the two codes in the column, that one is the failure's and the absent one the runout's.
        absent = [code for code in ("1", "0") if code not in self.present]
        codes = absent[:1] or ["1", "0"]
        choices: list[tuple[str, Answers]] = [
            ("-1 marks a failure before that life", {"left_value": -1, "runout_value": int(code)})
            for code in sorted(codes, key=lambda code: -lead(self.keys == code, self.lives))
        ]
        choices.insert(0 if chances["-1"] > 0.7 else len(choices), ("-1 marks a runout", {"runout_value": -1}))
        raise Ask(
            f"In {self.heading!r}, -1 is on {self._lives_of(['-1'])}. It may mark a runout, or a specimen that had "
            "already failed by then. Say which, with `runout_value=-1` or `left_value=-1`.",
            choices,
        )

    def among(self, labels: Sequence[str]) -> Array:
        return np.isin(self.keys, np.array(labels, dtype=object))

    def quoted(self, label: str) -> str:
        return repr(self.written[label][:60]) if label else "blank"

    def _given(self, runout_value: object) -> list[str]:
        wanted = {_same(key(str(value))) for value in several(runout_value)}
        runouts = [label for label in self.present if _same(label) in wanted]
        others = [label for label in self.present if label not in runouts and meaning(label) is not True]
        if not runouts and others and (len(self.present) > 1 or meaning(self.present[0]) is False):
            holds = listed(list(map(repr, self.present)), 10)
            raise DataError(f"`runout_value={runout_value!r}` does not occur in {self.heading!r}, which holds {holds}.")
        strays = [label for label in others if meaning(label) is False]
        if not strays and len(self.present) > 2 and runouts and not (self.intervals and "2" in self.present):
            # Among several kinds of failure, a label on tests as long as the runouts is in doubt.
            shortest = self.lives[self.among(runouts)].min()
            strays = [x for x in others if self.lives[self.keys == x].min() >= shortest]
            if len(strays) == len(self.present) - len(runouts):
                del strays[0]  # some label has to mean a failure
        if strays:
            raise self._refusal(
                strays, "which may be a runout too. Correct it, or list it in `runout_value=`.", runouts
            )
        return runouts

    def _found(self) -> tuple[list[str], str]:
        if not self.present or (set(self.present) <= {"", "-", "–"} and flag_meaning(self.heading) is False):
            return [], ""
        flags = set(self.present) <= YES | NO | {"f"} and set(self.present) != {"f"}
        if not flags and all(meaning(label) is not None for label in self.present):
            return [label for label in self.present if not meaning(label)], ""
        if flags:
            return self._two_kinds([label for label in self.present if label in YES])
        marks = [label for label in self.present if label not in ("", "-", "–")]
        if len(self.present) == 2 and len(marks) == 1 and meaning(marks[0]) is None:
            return self._two_kinds(marks)

        unknown = [label for label in self.present if meaning(label) is None]
        known = [label for label in self.present if meaning(label) is False]
        blank = len(unknown) == 1 and unknown[0] not in marks
        only_runouts_marked = blank and 0 < len(marks) == len(known)
        if only_runouts_marked and self.lives[self.among(unknown)].max() < self.lives[self.among(known)].max():
            return known, ""
        if len(self.present) == 2 and not known:
            for label in unknown:
                if surely_stopped(self.keys == label, self.lives):
                    return [label], _BY_THE_LIVES
            if self.stresses is not None:
                ways = sorted(unknown, key=lambda label: -lead(self.keys == label, self.lives))
                sides = "; ".join(f"{self.quoted(label)} is on {self._lives_of([label])}" for label in self.present)
                raise Ask(
                    f"In {self.heading!r}, {sides}. Say which marks a test that did not fail, with `runout_value=`.",
                    [(f"{self.quoted(label)} did not fail", {"runout_value": self._values([label])}) for label in ways],
                )
        unknown.sort(key=lambda label: label in YES | NO)
        raise self._refusal(
            unknown,
            "which is not a known word for a failure or a runout. Name the labels that mark a runout with "
            "`runout_value=`, or leave a void test out with `skip_rows=`.",
            known,
        )

    def _two_kinds(self, yes: list[str]) -> tuple[list[str], str]:
        """A yes or a mark is taken as the heading says unless the lives contradict it, or else as the lives prove."""
        no = [label for label in self.present if label not in yes]
        says = flag_meaning(self.heading)
        # "Censor" is used both ways round in the wild, so it needs the lives to agree, not merely to be silent.
        loose = any(word.startswith("cens") and word != "censored" for word in words(self.heading))
        if says is not None:
            runouts = no if says else yes
            chance = lead(self.among(runouts), self.lives)
            size = self.among(runouts).sum()
            if size == len(self.lives) > 3 and not loose and not at_stop(self.lives).any():
                raise Ask(
                    f"By {self.heading!r}, no specimen failed, yet none ends at a stop count. If "
                    f"{self.quoted(runouts[0])} marks a failure, say what would mark a runout, with `runout_value=`.",
                    [("every specimen failed", {"runout_value": int(says)})],
                )
            needs_support = loose or (says and not set(no) & (NO | {"f"}))
            supported = chance > 0.7 or not size
            contradicted = chance < 0.3 and size > 1
            if supported or not (needs_support or contradicted):
                return runouts, ""
        for runouts in (yes, no):
            if (says is None or loose) and surely_stopped(self.among(runouts), self.lives):
                return runouts, _BY_THE_LIVES

        ways = sorted((kind for kind in (yes, no) if kind), key=lambda kind: -lead(self.among(kind), self.lives))
        sides = "; ".join(f"{self.quoted(kind[0])} is on {self._lives_of(kind)}" for kind in ways)
        choices = [(f"{self.quoted(kind[0])} marks a runout", {"runout_value": self._values(kind)}) for kind in ways]
        if len(ways) == 1:
            choices = [("every specimen failed", {"ignore": [self.heading], "runout_at": np.inf})]
        if says is None:
            doubt = "does not say which value is a runout"
        else:
            doubt = "disagrees with the lives, for runouts are usually the longest tests"
        raise Ask(
            f"The heading {self.heading!r} {doubt}: {sides}. Say which value marks a runout, with `runout_value=`.",
            choices[:1] if lead(self.among(ways[0]), self.lives) > 0.85 else choices,
        )

    def _lives_of(self, labels: list[str]) -> str:
        if self.stresses is not None:
            stresses = self.stresses[self.among(labels)]
            return f"{len(stresses)} tests, at stresses of {stresses.min():.12g} to {stresses.max():.12g}"
        lives = self.lives[self.among(labels)]
        return f"{len(lives)} tests, of {lives.min():.12g} to {lives.max():.12g}"

    def _values(self, labels: Sequence[str]) -> object:
        values = [int(text) if (text := self.written[label]) in ("0", "1") else text for label in labels]
        return values[0] if len(values) == 1 else values

    def _refusal(self, labels: list[str], why: str, runouts: list[str]) -> Ask:
        """About labels that might be runouts, failures or void tests. The lives say which is likeliest."""
        rows = self.rows[self.among(labels)].tolist()
        first = self.rows[list(self.keys).index(labels[0])]
        also = f" So is {listed(list(map(self.quoted, labels[1:])))}." if len(labels) > 1 else ""
        longest = [
            label for label in labels if lead(self.keys == label, self.lives) > 0.85 and meaning(label) is not True
        ]
        choices = []
        if longest or (runouts and len(labels) == 1):
            further = longest or labels
            named = listed(list(map(self.quoted, further)))
            choices.append((f"{named} marks a runout", {"runout_value": self._values([*runouts, *further])}))
        if runouts and not longest:
            named = listed(list(map(self.quoted, labels)))
            choices.insert(0, (f"{named} marks a failure", {"runout_value": self._values(runouts)}))
        if len(rows) <= len(self.rows) / 3:
            choices.append((f"row {listed(rows)} is void", {"skip_rows": rows}))
        return Ask(
            f"Row {first}: the status in {self.heading!r} is {self.quoted(labels[0])}, {why}{also}", choices, rows
        )


def _same(label: str) -> str:
    return {"true": "1", "false": "0"}.get(label, label)
