"""What every public fit has in common: its predictions."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers import tables
from ..answers.curves import Curves, Subject
from ..answers.equation import DesignEquation, Equation, curve_formula, design_formula
from ..answers.tables import checked_basis, design_table
from ..arrays import numbers, resolve_seed
from ..data.dataset import SNData, tested_cycles
from ..decisions.decision import DecisionTable, require_draws
from ..decisions.duty import LifeOptions
from ..decisions.haigh import HAIGH, HaighDiagram
from ..decisions.nodes import ASSESS
from ..decisions.spectrum import LIFE, SpectrumLife
from ..decisions.woehler import WOEHLER
from ..display import label_of
from ..messages import DataError, FitError, warn
from ..options import takes_options


class Fit(Curves):
    """Predictions, in the user's units. `p` is always the fraction failed, and inputs broadcast.

    Attributes:
        data: What was fitted.
    """

    def life_quantile(
        self, p: ArrayLike, stress: ArrayLike, level: float = 0.9, *, method: str | None = None
    ) -> pd.DataFrame:
        """The life by which a fraction `p` of specimens has failed.

        Args:
            p, stress: The fraction failed, and the stress.
            level: Level of the two-sided interval.
            method ("likelihood", "wald"): For an ML fit; likelihood by default. A Bayesian fit always uses its draws.

        Returns:
            The inputs, `estimate`, `lower`, `upper` and `extrapolated`. A life is `inf` where fewer than `p` ever fail.
            It is `extrapolated` outside the tested stresses or beyond the longest test.
        """
        return tables.interval(self, "life", level, method, p=p, stress=stress)

    def strength_quantile(
        self, p: ArrayLike, cycles: ArrayLike, level: float = 0.9, *, method: str | None = None
    ) -> pd.DataFrame:
        """The stress at which a fraction `p` of specimens fails within `cycles`.

        Args:
            p, cycles: The fraction failed, and the life.
            level, method: As in `life_quantile`.

        Returns:
            The inputs, `estimate`, `lower`, `upper` and `extrapolated`. Where a life model's quantile curve turns back
            or rises, the strength is undefined: it is NaN, with a warning.
        """
        return _warn_if_undefined(tables.interval(self, "stress", level, method, p=p, cycles=cycles))

    def failure_probability(
        self,
        stress: ArrayLike,
        cycles: ArrayLike,
        level: float = 0.9,
        *,
        method: str | None = None,
        load_scatter: float | None = None,
    ) -> pd.DataFrame:
        """The fraction of specimens that fails within `cycles` under `stress`.

        Args:
            stress, cycles: The stress, and the life.
            level, method: As in `life_quantile`.
            load_scatter: For a fleet: the standard deviation of the log of the factor by which each part's stress
                differs.

        Returns:
            The inputs, `estimate`, `lower`, `upper` and `extrapolated`.
        """
        fit = require_draws(self, "load_scatter").in_a_fleet(load_scatter) if load_scatter else self
        return tables.interval(fit, "z", level, method, stress=stress, cycles=cycles)

    def design_curve(
        self,
        reliability: float = 0.9,
        confidence: float = 0.9,
        cycles: ArrayLike | None = None,
        *,
        method: str | None = None,
    ) -> pd.DataFrame:
        """The stress that a fraction `reliability` survives, as a one-sided lower bound.

        Args:
            reliability, confidence: 0.9 and 0.9 for R90C90, 0.9 and 0.95 for B-basis, 0.99 and 0.95 for A-basis.
            cycles: By default, 50 lives across the tested range.
            method: As in `life_quantile`.

        Returns:
            `cycles`, `stress` and `extrapolated`.

        Note:
            Take design values from `fit`: those of a single model hold less often than they say at a knee or beyond the
            tests. An ML fit's are calibrated for the number of failures, unless a `method` is named.
        """
        checked_basis(reliability, confidence)
        return _warn_if_undefined(tables.design_curve(self, reliability, confidence, cycles, method))

    def design_life(
        self, stress: ArrayLike, reliability: float = 0.9, confidence: float = 0.9, *, method: str | None = None
    ) -> pd.DataFrame:
        """The life that a fraction `reliability` reaches, as a one-sided lower bound.

        Args:
            stress: The stresses.
            reliability, confidence, method: As in `design_curve`, which this reads the other way.

        Returns:
            `stress`, `cycles` and `extrapolated`.
        """
        checked_basis(reliability, confidence)
        return tables.design_life(self, stress, reliability, confidence, method)

    def design_table(
        self, reliability: float = 0.9, confidence: float = 0.9, cycles: ArrayLike | None = None
    ) -> pd.DataFrame:
        """The table that the command line and the report show.

        Args:
            reliability, confidence: As in `design_curve`. R90C90, R90C95 and R99C95 are always there too.
            cycles: By default a few round lives across the tests, and one beyond them.

        Returns:
            `cycles`, `median`, each design value, and `extrapolated`, which is about the first design value. Each value
            also has its Monte Carlo error in percent, and a flag of its own, such as `R99C95_extrapolated`. For an
            average, `lowest_model` and `highest_model` are the extremes of the first design value among the models that
            carry weight.
        """
        table = design_table(self, checked_basis(reliability, confidence), cycles)
        _warn_if_undefined(table.iloc[:, : list(table).index("extrapolated")])
        return table

    def equation(self, p: float = 0.5) -> Equation:
        """The fitted curve with its numbers, in the user's units. For an average it is the leading model's.

        It is not a design curve; `design_equation` gives that.

        Args:
            p: The fraction failed.

        Returns:
            With `.text`, `.latex` and `.spreadsheet()`.
        """
        return curve_formula(self, p)

    def design_equation(self, reliability: float = 0.9, confidence: float = 0.9) -> DesignEquation:
        """One or two straight pieces on log-log axes, on or below the design curve over the tested lives.

        Args:
            reliability, confidence: As in `design_curve`.

        Returns:
            `S = SD (N / ND)^(-1 / k)`. It has `k_1`, `k_2`, `ND`, `SD`, `cycles_range` and `gap_percent`, as well as
            `.text`, `.latex` and `.spreadsheet()`. `to_pylife` takes it.
        """
        return design_formula(self, checked_basis(reliability, confidence))

    @takes_options(LifeOptions)
    def spectrum_life(
        self,
        spectrum: Any,
        damage_sum: float | None = None,
        reliability: float = 0.9,
        confidence: float = 0.9,
        **options: Any,
    ) -> SpectrumLife:
        """The life under service loads, by Miner's rule on each posterior draw.

        Args:
            spectrum (Loads, path, table or array_like): One block, as `read_loads` takes it. Its counts, and the lives
                that result, are real cycles. For several load cases, a list or a mapping by name, whose values may be
                `(loads, repeats)`.
            damage_sum: The damage sum at which your parts fail. Give this or `spectrum_tests`.
            reliability, confidence: Of the design life.
            spectrum_tests (path or table): Your own tests under this spectrum, with `scale`, `cycles` and perhaps
                `status`, to estimate the sum from.
            beyond_knee ("haibach", "elementary", "as_fitted"): How flat the curve may become: no flatter than 2k - 1,
                no flatter than its finite-life slope k, or freely.
            stress_is, spectrum_is: What the tests' stress is, and what a table's is, where their headings do not say. A
                table that does not say is taken in the tests' own terms.
            scale: Multiplies the loads.
            target_cycles: A design life, for which the result gives the `load_factor`.
            mean_stress: `"swt"`, `"none"`, or one of `goodman`, `gerber`, `morrow`, `walker` and `fkm` with its
                constant, as in `{"goodman": 900}`. A range, as in `{"walker": (0.4, 0.6)}`, is an uncertainty. Without
                a rule, a joint fit takes each cycle at its own ratio, and any other fit allows for the effect in any
                metal.
            tested_ratio: The stress ratio of the tests, which a rule needs, if they do not say.
            **options: Those of `read_loads`. For the duty: `repeats` or `hours` for each load case; `record_hours`, if
                its file has no times; `separate_cases`; `block_length` and `life_unit`, as in 1000 and "km";
                `equivalent_slope` and `equivalent_cycles`. `load_scatter` is as in `failure_probability`.
                `spectrum_tests_read` maps options of `read` for the spectrum tests.

        Returns:
            With `median_cycles`, `design_cycles`, `median_blocks`, `design_blocks`, `sentence` and `table`.
        """

        options |= {"reliability": reliability, "confidence": confidence}
        return LIFE.ask(self, spectrum=spectrum, damage_sum=damage_sum, **options)

    def woehler(self, level: float = 0.9) -> pd.DataFrame:
        """The Wöhler summary, read from each posterior draw.

        Args:
            level: Level of the two-sided intervals.

        Returns:
            `estimate`, `lower` and `upper` of the finite-life slope `k`, the median long-life strength `SD`, the life
            `ND` at which the line reaches it, and the ratios `TN` and `TS` of the 90% to the 10% quantile of life and
            of long-life strength. With no runout, only `k` and `TN` have values. `to_pylife` takes it.
        """

        return WOEHLER.ask(self, level=level)

    def haigh(self, cycles: ArrayLike | None = None, mean_stress: Any = None, **options: Any) -> HaighDiagram:
        """Haigh's diagram: the amplitude that each mean stress leaves, at constant life.

        Args:
            cycles: The lives. By default, the longest round one inside the tests.
            mean_stress (str or mapping): A rule, as in `spectrum_life`. A programme of ratios needs none.
            **options: `reliability`, `confidence`, `stress_is` and `tested_ratio`, as in `spectrum_life`.

        Returns:
            `cycles`, `mean`, the median `amplitude` and `design_amplitude`. Its `sensitivity` has M with its interval.
        """
        return HAIGH.ask(self, cycles=cycles, mean_stress=mean_stress, **options)

    def assess(self, nodes: Any, cycles: float | None = None, **options: Any) -> DecisionTable:
        """Each FE node's safety factor, design life and probability of failure.

        Args:
            nodes (path or table): A row for each node, with its stress and perhaps its mean, or with six components. At
                most ten million.
            cycles: The life that is needed, in cycles. Under a spectrum it is one block by default.
            **options: `loads` is a spectrum or a history, and the nodes' stresses are then for a load of 1. It needs
                `damage_sum`. `nodes_are` says whether a constant stress is an amplitude, a range or a maximum, and
                `signed="von_mises"` takes that of six components in the place of the largest principal stress.
                `channel`, `sheet` and `decimal` are for reading the nodes. The others are as in `spectrum_life`.

        Returns:
            Each node's identifier and coordinates, `stress`, `safety_factor`, `design_life` in cycles,
            `failure_probability` and `extrapolated`. Its `sentence` names the worst node.
        """
        return ASSESS.ask(self, nodes=nodes, cycles=cycles, **options)

    def fatigue_limit(self, p: ArrayLike = 0.5, level: float = 0.9, *, method: str | None = None) -> pd.DataFrame:
        """The stress below which no more than a fraction `p` ever fails.

        Args:
            p: Quantiles of the fatigue limit's distribution.
            level, method: As in `life_quantile`.

        Returns:
            `p`, `estimate`, `lower`, `upper`, and `extrapolated`, which is always true: no test runs for ever. A lower
            bound of 0 means that the data do not establish a limit.

        Raises:
            FitError: If the relationship has no horizontal asymptote.
        """
        if not self.has_fatigue_limit:
            raise FitError(
                f"The {self.relationship} curve assumes no fatigue limit. Use strength_quantile at the life that you "
                "need, or woehler() for the long-life strength. The average of models estimates a limit."
            )
        return tables.fatigue_limit(self, p, level, method)

    def residuals(self) -> pd.DataFrame:
        """Standardised residuals, which follow the standard error distribution if the model is right.

        Returns:
            For each row of the data, its columns and `fitted_life` (the median), `residual`, `residual_upper` and
            `censored`. A censored row's true residual lies between the two: up to `inf` for a runout, and from `-inf`
            for a failure before the first inspection.
        """
        table = tables.standardised(self)
        table.insert(len(table.columns) - 3, "fitted_life", self.estimate("life", p=0.5, stress=self.data.stress))
        return table

    def simulate(
        self, stress: ArrayLike | None = None, runout_at: ArrayLike | None = None, seed: int | None = None
    ) -> SNData:
        """Simulate new tests, from the ML estimate or from one posterior draw.

        Args:
            stress: One value for each specimen. By default, the tested specimens' stresses.
            runout_at: Cycles at which a test is stopped. By default the longest test, if the data have runouts.
            seed: Makes the result repeatable.

        Returns:
            The simulated tests, labelled as such.
        """
        rng = np.random.default_rng(resolve_seed(seed))
        data = self.data
        loads = np.repeat(data.stress, data.count) if stress is None else numbers("stress", stress).ravel()
        longest = tested_cycles(data)[1] if data.n_runouts else np.inf
        stops = np.array(longest) if runout_at is None else numbers("runout_at", runout_at)
        if stops.size not in (1, len(loads)):
            raise DataError("Give runout_at as one number, or as one for each specimen.")
        lives = tables.simulated_lives(self, loads, rng)
        if np.isinf(np.minimum(lives, stops)).any():
            raise DataError("Some simulated specimens never fail. Give runout_at, the cycles at which to stop.")
        return SNData(
            loads,
            np.minimum(lives, stops),
            lives < stops,
            stress_label=data.stress_label,
            cycles_label=data.cycles_label,
            notes=[f"Simulated from a {self.name} fit."],
            stated={**data.stated, "series": f"simulated from {data.series}"},
        )


def _warn_if_undefined(strengths: pd.DataFrame) -> pd.DataFrame:
    if strengths.isna().any(axis=None):
        warn(
            "Some strengths are undefined, and are given as NaN: the quantile curve of life turns back, "
            "rises or levels off before it reaches those cycles. Use life_quantile, stay closer to the "
            "data, or fit a strength model such as nishijima."
        )
    return strengths


def require_fit(fit: object) -> Fit:
    """The fit of one series. Anything else is refused."""
    if not isinstance(fit, Fit):
        several = " Choose one, as in joint.at(R=0.1) or groups[name]." * isinstance(fit, Subject)
        raise DataError(f"Expected the fit of one series, not {type(fit).__name__}.{several}")
    return fit


F = TypeVar("F", bound=Fit)


def labelled(fits: F | Iterable[F] | Mapping[Any, F]) -> dict[str, F]:
    """One fit or several by label: a mapping's keys, or else the models' names, numbered if they repeat."""
    if isinstance(fits, Mapping):
        pairs = [(label_of(key), fit) for key, fit in fits.items()]
    else:
        pairs = [("", fit) for fit in (fits if isinstance(fits, Iterable) else [fits])]
    if not pairs or not all(isinstance(fit, Fit) for _, fit in pairs):
        raise DataError("Give a fit, a list of fits, or a mapping from labels to fits.")
    names = [label or fit.name for label, fit in pairs]
    return {
        name if names.count(name) == 1 else f"{name} ({names[: i + 1].count(name)})": fit
        for i, (name, (_, fit)) in enumerate(zip(names, pairs, strict=True))
    }
