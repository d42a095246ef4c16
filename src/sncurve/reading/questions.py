"""Asking about what a file leaves open, so that it can be answered at once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from ..arrays import several
from ..messages import DataError, message_of, spelled

Answers = Mapping[str, Any]
# Each way of answering one question: when it is the right one, and the options that say so.
Choices = Sequence[tuple[str, Answers]]
_MOST_CHOICES, _MOST_TRIALS = 6, 40
# The answers that are options of a fit, and so cannot be tried by reading.
OF_A_FIT = {"by", "ratio", "covariates", "categories"}

# The options whose answers add to what was given before.
_GATHERED = ("skip_rows", "ignore", "fill_down")


class Ask(DataError):
    """One open question. If the file has evidence, its answers are `ranked`, with the likeliest first.

    One about single rows lists their numbers. `needs` names an option whose value only the user can know.
    """

    def __init__(
        self, text: str, choices: Choices = (), rows: Sequence[int] = (), needs: str = "", ranked: bool = True
    ) -> None:
        super().__init__(text)
        self.choices, self.rows, self.needs, self.ranked = choices, rows, needs, ranked


class Choice(NamedTuple):
    """Options that settle every question, when they are the right ones, and what reading with them gave."""

    when: str
    options: Answers
    yields: str


class Questions(NamedTuple):
    """Everything that a file leaves open. The choices have all been tried, and the likeliest is first."""

    texts: Sequence[str]
    choices: Sequence[Choice] = ()
    # An option whose value the user has to supply, and the likeliest answers to the questions before that one.
    needs: str = ""
    so_far: Answers | None = None
    ranked: bool = True

    def worded(self, command: Callable[[Answers], str]) -> str:
        """The questions, and a command for each choice."""
        lines = list(map(spelled, self.texts))
        if len(lines) > 1:
            lines = [f"{len(lines)} things need an answer.", *(f"{i}. {line}" for i, line in enumerate(lines, start=1))]
        for when, options, yields in self.choices:
            lines += [f"If {when or 'that is right'}{yields and f', this gives {yields}'}:", f"  {command(options)}"]
        if len(self.choices) > 1 and self.ranked:
            lines += ["The likeliest is the first:", f"  {command(self.choices[0].options)}"]
        return "\n".join(lines)


class Unresolved(DataError):
    """The error that carries a file's questions."""

    def __init__(self, message: str, questions: Questions | None = None) -> None:
        super().__init__(message)
        self.questions = questions or Questions([message])


T = TypeVar("T")


def combined(given: Answers, answers: Answers) -> dict[str, Any]:
    """Options with further answers."""
    lists = {name: [*several(given.get(name)), *several(answers[name])] for name in _GATHERED if name in answers}
    if "edits" in answers:
        answers = {**answers, "edits": {**(given.get("edits") or {}), **answers["edits"]}}
    return {**given, **answers, **{name: list(dict.fromkeys(values)) for name, values in lists.items()}}


def resolve(attempt: Callable[[Answers], T], call: Callable[[Answers], str], yields: Callable[[T], str]) -> T:
    """The result of `attempt({})`. If that asks, its answers are tried out to find every further question too."""
    try:
        return attempt({})
    except Ask as first:
        questions = _open_questions(first, lambda answers: yields(attempt(answers)))
    raise Unresolved(questions.worded(call), questions)


def _open_questions(first: Ask, attempt: Callable[[Answers], str]) -> Questions:
    complete: list[Choice] = []
    # For each attempt that ended: the questions on the way to it, and what it still needs.
    paths: list[Questions] = []
    unranked: list[DataError] = []

    def follow(ask: DataError, texts: list[str], when: list[str], given: Answers) -> None:
        texts = [*texts, message_of(ask)]
        choices = getattr(ask, "choices", ())
        # The first way is the likeliest only if each question along it has evidence.
        if not (paths or getattr(ask, "ranked", True)):
            unranked.append(ask)
        if not choices or len(when) > 12:
            paths.append(Questions(texts, (), getattr(ask, "needs", ""), given))
            return
        for label, answers in choices:
            merged = combined(given, answers)
            if merged == given or len(complete) >= _MOST_CHOICES or len(paths) >= _MOST_TRIALS:
                continue
            try:
                yields = "" if merged.keys() & OF_A_FIT else attempt(merged)
                complete.append(Choice(" and ".join(filter(None, [*when, label])), merged, yields))
                paths.append(Questions(texts, complete, getattr(ask, "needs", ""), given))
            except DataError as further:
                follow(further, texts, [*when, label], merged)

    follow(first, [], [], {})
    questions = paths[0] if paths else Questions([message_of(first)])
    # If the likeliest way is open but needs a value, the other ways are not offered in its place.
    if not questions.needs:
        questions = next((path for path in paths if path.choices), questions)
    return questions._replace(ranked=not unranked)
