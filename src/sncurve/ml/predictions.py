"""What maximum-likelihood and Bayesian fits have in common: their predictions."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array, fraction, numbers, resolve_seed
from ..data.dataset import SNData, tested_cycles
from ..data.scaling import Scaling
from ..display import Shown
from ..errors import DataError, FitError, warn
from ..models.model import Model
from .questions import Question

# Rounding in a user's grid, or in a round trip through logs, should not count as leaving the data.
MARGIN = 1 + 1e-9


class Fit(Shown):
    """Predictions, in the user's units. `p` is always the fraction failed, and inputs broadcast."""

    data: SNData

    @property
    @abstractmethod
    def _model(self) -> Model: ...

    @abstractmethod
    def _answer(self, question: Question, tails: Sequence[float], method: str | None = None) -> tuple[Array, Array]:
        """The estimate at each point, and a row of bounds for each tail probability."""

    @property
    @abstractmethod
    def _problems(self) -> tuple[str, ...]:
        """Why the fit is not to be trusted, if it is not."""

    @abstractmethod
    def _plausible_theta(self, rng: np.random.Generator) -> Array:
        """Parameters to simulate from."""

    @property
    def relationship(self) -> str:
        """The relationship's name."""
        return self._model.relationship.name

    @property
    def distribution(self) -> str:
        """The distribution's name."""
        return self._model.distribution.name

    @property
    def scaling(self) -> Scaling:
        """The divisors of stress and cycles behind the scaled parameters."""
        return self._model.scaling

    def life_quantile(
        self, p: ArrayLike, stress: ArrayLike, level: float = 0.9, *, method: str | None = None
    ) -> pd.DataFrame:
        """The life by which a fraction `p` of specimens has failed.

        Parameters
        ----------
        p, stress : array_like
            The fraction failed, and the stress.
        level : float
            Level of the two-sided interval.
        method : {"likelihood", "wald"}, optional
            For an ML fit; likelihood by default. A Bayesian fit always uses its draws.

        Returns
        -------
        pandas.DataFrame
            The inputs, `estimate`, `lower`, `upper` and `extrapolated`. A life is `inf` where fewer than
            `p` ever fail. It is `extrapolated` outside the tested stresses or beyond the longest test.
        """
        return self._interval("life", level, method, p=p, stress=stress)

    def strength_quantile(
        self, p: ArrayLike, cycles: ArrayLike, level: float = 0.9, *, method: str | None = None
    ) -> pd.DataFrame:
        """The stress at which a fraction `p` of specimens fails within `cycles`.

        Parameters
        ----------
        p, cycles : array_like
            The fraction failed, and the life.
        level, method
            As in `life_quantile`.

        Returns
        -------
        pandas.DataFrame
            The inputs, `estimate`, `lower`, `upper` and `extrapolated`. Where a life model's quantile curve
            turns back or rises, the strength is undefined: it is NaN, with a warning.
        """
        return self._interval("stress", level, method, p=p, cycles=cycles)

    def failure_probability(
        self, stress: ArrayLike, cycles: ArrayLike, level: float = 0.9, *, method: str | None = None
    ) -> pd.DataFrame:
        """The fraction of specimens that fails within `cycles` under `stress`.

        Parameters
        ----------
        stress, cycles : array_like
            The stress, and the life.
        level, method
            As in `life_quantile`.

        Returns
        -------
        pandas.DataFrame
            The inputs, `estimate`, `lower`, `upper` and `extrapolated`.
        """
        return self._interval("z", level, method, stress=stress, cycles=cycles)

    def design_curve(
        self,
        reliability: float = 0.9,
        confidence: float = 0.9,
        cycles: ArrayLike | None = None,
        *,
        method: str | None = None,
    ) -> pd.DataFrame:
        """The stress that a fraction `reliability` survives, as a one-sided lower bound.

        Parameters
        ----------
        reliability, confidence : float
            0.9 and 0.9 for R90C90, 0.9 and 0.95 for B-basis, 0.99 and 0.95 for A-basis.
        cycles : array_like, optional
            By default, 50 lives across the tested range.
        method
            As in `life_quantile`.

        Returns
        -------
        pandas.DataFrame
            `cycles`, `stress` and `extrapolated`.

        Notes
        -----
        ML bounds hold less often than `confidence` says. So do a posterior's at a knee, at the longest lives if
        the tests do not show whether the curve levels off, and when the same tests chose the model. There, ask
        for 0.95 to get about 0.90.
        """
        p, tail = 1 - fraction("reliability", reliability), 1 - fraction("confidence", confidence)
        lives = np.geomspace(*tested_cycles(self.data), 50) if cycles is None else cycles
        inputs, question = self._ask("stress", p=p, cycles=lives)
        stress = self._in_user_units(question, self._answer(question, [tail], method)[1][0])
        return pd.DataFrame({"cycles": inputs["cycles"], "stress": stress, "extrapolated": self._outside(inputs)})

    def fatigue_limit(self, p: ArrayLike = 0.5, level: float = 0.9, *, method: str | None = None) -> pd.DataFrame:
        """The stress below which no more than a fraction `p` ever fails.

        Parameters
        ----------
        p : array_like
            Quantiles of the fatigue limit's distribution.
        level, method
            As in `life_quantile`.

        Returns
        -------
        pandas.DataFrame
            `p`, `estimate`, `lower`, `upper`, and `extrapolated`, which is always true: no test runs for
            ever. A lower bound of 0 means that the data do not establish a limit.

        Raises
        ------
        FitError
            If the relationship has no horizontal asymptote.
        """
        model = self._model
        if model.relationship.floor(model.named(np.zeros(len(model.names))), model.anchors) is None:
            raise FitError(
                f"{self.relationship} has no distribution of the fatigue limit. Use strength_quantile at the "
                "life that you need, or fit coffin_manson_zes, nishijima or rectangular_hyperbola."
            )
        table = self._interval("stress", level, method, p=p).assign(extrapolated=True)
        # On the plateau towards a straight line the asymptote is merely very low, which means none.
        values = table[["estimate", "lower", "upper"]]
        return table.assign(**values.mask(values < 1e-6 * self.scaling.stress, 0.0))

    def residuals(self) -> pd.DataFrame:
        """Standardised residuals, which follow the standard error distribution if the model is right.

        Returns
        -------
        pandas.DataFrame
            For each row of the data, its columns and `fitted_life` (the median), `residual`,
            `residual_upper` and `censored`. A censored row's true residual lies between the two: up to `inf`
            for a runout, and from `-inf` for a failure before the first inspection.
        """
        data = self.data
        stress = np.log(data.stress / self.scaling.stress)

        def z_at(cycles: Array, missing: float) -> Array:
            known = (cycles > 0) & np.isfinite(cycles)
            life = np.log(np.where(known, cycles / self.scaling.cycles, 1.0))
            return np.where(known, self._answer(Question("z", life, stress, life), [])[0], missing)

        median = self._ask("life", p=0.5, stress=data.stress)[1]
        return data.to_frame().assign(
            fitted_life=self._in_user_units(median, self._answer(median, [])[0]),
            residual=z_at(data.cycles, -np.inf),
            residual_upper=z_at(data.cycles_upper, np.inf),
            censored=data.cycles_upper > data.cycles,
        )

    def simulate(
        self, stress: ArrayLike | None = None, runout_at: ArrayLike | None = None, seed: int | None = None
    ) -> SNData:
        """Simulate new tests, from the ML estimate or from one posterior draw.

        Parameters
        ----------
        stress : array_like, optional
            One value for each specimen. By default, the tested specimens' stresses.
        runout_at : array_like, optional
            Cycles at which a test is stopped. By default the longest test, if the data have runouts.
        seed : int, optional
            Makes the result repeatable.

        Returns
        -------
        SNData
            The simulated tests, labelled as such.
        """
        rng, data = np.random.default_rng(resolve_seed(seed)), self.data
        loads = np.repeat(data.stress, data.count) if stress is None else numbers("stress", stress).ravel()
        longest = tested_cycles(data)[1] if data.n_runouts else np.inf
        stops = np.array(longest) if runout_at is None else numbers("runout_at", runout_at)
        if stops.size not in (1, len(loads)):
            raise DataError("Give runout_at as one number, or as one for each specimen.")
        question = self._ask("life", p=rng.uniform(1e-16, 1, len(loads)), stress=loads)[1]
        lives = self._in_user_units(question, question.answer(self._model, self._plausible_theta(rng)))
        if np.isinf(np.minimum(lives, stops)).any():
            raise DataError("Some simulated specimens never fail. Give runout_at, the cycles at which to stop.")
        return SNData(
            loads,
            np.minimum(lives, stops),
            lives < stops,
            stress_label=data.stress_label,
            cycles_label=data.cycles_label,
            notes=[f"Simulated from a {self._name()} fit."],
        )

    def _name(self) -> str:
        return f"{self.relationship}, {self.distribution}"

    def _ask(self, unknown: Literal["z", "stress", "life"], **given: ArrayLike) -> tuple[dict[str, Array], Question]:
        checked = {name: numbers(name, value, 1 if name == "p" else np.inf) for name, value in given.items()}
        try:
            inputs = dict(zip(checked, map(np.ravel, np.broadcast_arrays(*checked.values())), strict=True))
        except ValueError:
            shapes = " and ".join(f"{name} {value.shape}" for name, value in checked.items())
            raise DataError(f"The shapes of {shapes} do not broadcast. Give one value, or equally many.") from None
        size = len(next(iter(inputs.values())))
        if not size:
            raise DataError(f"Give at least one value of {' and of '.join(inputs)}.")
        return inputs, Question(
            unknown,
            self._model.distribution.quantile(inputs.get("p", np.full(size, 0.5))),
            np.log(inputs.get("stress", np.ones(size)) / self.scaling.stress),
            np.log(inputs.get("cycles", np.full(size, np.inf)) / self.scaling.cycles),
        )

    def _interval(
        self, unknown: Literal["z", "stress", "life"], level: float, method: str | None, **given: ArrayLike
    ) -> pd.DataFrame:
        tail = (1 - fraction("level", level)) / 2
        inputs, question = self._ask(unknown, **given)
        estimate, bounds = self._answer(question, [tail, 1 - tail], method)
        estimate, lower, upper = self._in_user_units(question, np.vstack([estimate, bounds]))
        outside = self._outside(inputs)
        if unknown == "life":
            outside |= estimate > tested_cycles(self.data)[1] * MARGIN
        return pd.DataFrame(inputs | {"estimate": estimate, "lower": lower, "upper": upper, "extrapolated": outside})

    def _outside(self, inputs: dict[str, Array]) -> Array:
        tested = {
            "stress": (self.data.stress.min(), self.data.stress.max()),
            "cycles": tested_cycles(self.data),
        }
        outside = np.zeros(len(next(iter(inputs.values()))), dtype=bool)
        for name in tested.keys() & inputs.keys():
            outside |= (inputs[name] * MARGIN < tested[name][0]) | (inputs[name] > tested[name][1] * MARGIN)
        return outside

    def _in_user_units(self, question: Question, answer: Array) -> Array:
        with np.errstate(all="ignore"):
            if question.unknown == "z":
                return self._model.distribution.cdf(answer)
            if question.unknown == "life":
                return np.exp(answer) * self.scaling.cycles
            stress = np.exp(answer) * self.scaling.stress
        if self._model.relationship.specifies == "life" and not np.isfinite(answer).all():
            warn(
                "Some strengths are undefined, and are given as NaN: the quantile curve of life turns back, "
                "rises or levels off before it reaches those cycles. Use life_quantile, stay closer to the "
                "data, or fit a strength model such as nishijima."
            )
            return np.where(np.isfinite(answer), stress, np.nan)
        return stress


def require_fit(fit: object) -> None:
    """Refuse anything but a fit."""
    if not isinstance(fit, Fit):
        raise DataError(f"Expected the result of fit_ml or fit_bayes, not {type(fit).__name__}.")


F = TypeVar("F", bound=Fit)


def _label(key: object) -> str:
    if isinstance(key, tuple):
        return ", ".join(map(_label, key))
    return f"{key:g}" if isinstance(key, float) else str(key)


def labelled(fits: F | Iterable[F] | Mapping[Any, F]) -> dict[str, F]:
    """One fit or several by label: a mapping's keys, or else the models' names, numbered if they repeat."""
    if isinstance(fits, Mapping):
        pairs = [(_label(key), fit) for key, fit in fits.items()]
    else:
        pairs = [("", fit) for fit in (fits if isinstance(fits, Iterable) else [fits])]
    if not pairs or not all(isinstance(fit, Fit) for _, fit in pairs):
        raise DataError("Give a fit, a list of fits, or a mapping from labels to fits.")
    names = [label or fit._name() for label, fit in pairs]
    return {
        name if names.count(name) == 1 else f"{name} ({names[: i + 1].count(name)})": fit
        for i, (name, (_, fit)) in enumerate(zip(names, pairs, strict=True))
    }
