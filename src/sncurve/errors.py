"""The package's errors and its warning."""

import warnings
from collections.abc import Iterable
from inspect import currentframe

from .notes import Message


class SNCurveError(Exception):
    """Base of every error that sncurve raises."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*(Message(each) if isinstance(each, str) else each for each in arguments))


class DataError(SNCurveError, ValueError):
    """Bad input: a file, a data set or an argument. The message names the cause and the remedy."""


class FitError(SNCurveError):
    """The model cannot answer what was asked of it with these data."""


class NoSuchPart(FitError, AttributeError):
    """This kind of fit lacks a member that others have, so `hasattr` is false."""


class EngineError(SNCurveError):
    """Stan is missing, or could not compile or run a program."""


class RunError(EngineError):
    """Stan and the program are in order, but one run failed. An average can do without that model."""


class WorkerDied(SNCurveError):
    """The process that ran a task was killed."""


class SNCurveWarning(UserWarning):
    """A result exists, but something about it needs attention."""


def warn(message: str) -> None:
    """Issue a warning that points at the caller's line, however deep in the package it arose."""
    frame = currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "sncurve":
        frame = frame.f_back
        level = level + 1
    warnings.warn(SNCurveWarning(message if isinstance(message, Message) else Message(message)), stacklevel=level)


def warn_each(messages: Iterable[str]) -> None:
    for message in messages:
        warn(message)
