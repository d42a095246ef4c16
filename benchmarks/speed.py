"""Speed, as ratios within one run on the Inconel 718 data. Run `python benchmarks/speed.py`.

The two sides of each ratio are timed in turn, several times, and the medians are compared. Imports and the
first compilation of each Stan program are left out on both sides.
"""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from lifelines import LogNormalAFTFitter
from shared import have_real_data, machine, real

import sncurve as sn
from sncurve.sampling.diagnostics import convergence
from sncurve.sampling.engines.embedded import build
from sncurve.sampling.program import stan_data, stan_source

Task = Callable[[int], object]


def timed(task: Task, round_: int) -> tuple[float, object]:
    start = time.perf_counter()
    result = task(round_)
    return time.perf_counter() - start, result


def seconds(*tasks: Task, rounds: int = 9) -> np.ndarray:
    """Each task's median time. The first round only warms up."""
    return np.median([[timed(task, i)[0] for task in tasks] for i in range(rounds + 1)][1:], axis=0)


def ess_per_second(*tasks: Task, rounds: int) -> np.ndarray:
    """Each task's median of minimum bulk ESS per second. A task returns draws by chain, draw and parameter."""

    def rate(task: Task, seed: int) -> float:
        elapsed, draws = timed(task, seed)
        return min(convergence(column)[1] for column in np.moveaxis(draws, -1, 0)) / elapsed

    return np.median([[rate(task, seed) for task in tasks] for seed in range(1, rounds + 1)], axis=0)


def show(measure: str, ratio: float, detail: str) -> None:
    print(f"| {measure} | {ratio:,.{0 if ratio > 20 else 2}f} | {detail} |", flush=True)


def maximum_likelihood(data: sn.SNData) -> None:
    frame = pd.DataFrame({"cycles": data.cycles, "failed": data.failed, "log_stress": np.log(data.stress)})
    lifelines, line, everything = seconds(
        lambda _: LogNormalAFTFitter().fit(frame, "cycles", "failed"),
        lambda _: sn.fit_ml(data, "basquin", "lognormal"),
        lambda _: sn.fit_all(data),
    )
    show("lifelines' time over `fit_ml`, Basquin", lifelines / line, f"{lifelines:.3f} s, {1000 * line:.1f} ms")
    show("`fit_all` over lifelines' one fit", everything / lifelines, f"{everything:.3f} s")


def sampling(data: sn.SNData) -> None:
    def ours(seed: int) -> np.ndarray:
        return sn.fit_bayes(data, "nishijima", "lognormal", seed=seed, progress=False).chains.theta

    post = sn.fit_bayes(data, "nishijima", "lognormal", seed=0, progress=False)
    same = build(
        stan_source(post.model.relationship),
        stan_data(post.ml.likelihood, post.sampled_prior),
    )
    order = np.argsort(~data.failed, kind="stable")
    textbook = build(
        Path(__file__).with_name("textbook_nishijima.stan").read_text(encoding="utf-8"),
        {
            "failures": data.n_failures,
            "runouts": data.n_runouts,
            "log_stress": np.log(data.stress[order]),
            "log_life": np.log(data.cycles[order]),
        },
    )
    fast, default = ess_per_second(ours, lambda seed: same.sample(seed=seed, refresh=0).draws(), rounds=9)
    show(
        "ESS per second over Stan's default settings",
        fast / default,
        f"{fast:,.0f} and {default:,.0f} a second",
    )
    fast, plain = ess_per_second(ours, lambda seed: textbook.sample(seed=seed, refresh=0).draws(), rounds=5)
    show("ESS per second over the textbook program", fast / plain, f"{fast:,.0f} and {plain:,.2f} a second")


def growth(data: sn.SNData) -> None:
    ml = sn.fit_ml(data, "nishijima", "lognormal")
    larger = ml.simulate(np.tile(data.stress, 10), seed=1)
    fits = {
        "`fit_all`": lambda tests, _: sn.fit_all(tests),
        "`fit_bayes`": lambda tests, seed: sn.fit_bayes(tests, "nishijima", "lognormal", seed=seed, progress=False),
    }
    for name, fit in fits.items():
        usual, tenfold = seconds(lambda i, f=fit: f(data, i), lambda i, f=fit: f(larger, i), rounds=3)
        show(
            f"{name} on ten times the specimens (simulated)",
            tenfold / usual,
            f"{usual:.2f} s, {tenfold:.2f} s",
        )


def bands(data: sn.SNData) -> None:
    lives = np.geomspace(1e3, 1e7, 100)
    for name in ("nishijima", "coffin_manson"):
        everything, band = seconds(
            lambda _: sn.fit_all(data),
            lambda _, name=name: sn.fit_ml(data, name, "lognormal").strength_quantile(0.1, lives),
            rounds=5,
        )
        show(f"100-point likelihood band, `{name}`, over `fit_all`", band / everything, f"{band:.2f} s")
    for name in ("nishijima", "box_cox"):
        post = sn.fit_bayes(data, name, "lognormal", seed=1, progress=False)
        sampled, band = seconds(
            lambda seed, post=post: sn.fit_bayes(post.ml, seed=seed, progress=False),
            lambda _, post=post: post.strength_quantile(0.1, np.geomspace(3e3, 1e5, 100)),
            rounds=5,
        )
        show(f"100-point posterior band, `{name}`, over sampling", band / sampled, f"{band:.2f} s")


def sensitivity(data: sn.SNData) -> None:
    post = sn.fit_bayes(data, "nishijima", "lognormal", seed=1, progress=False)
    sampled, study = seconds(
        lambda seed: sn.fit_bayes(post.ml, seed=seed, progress=False),
        lambda _: sn.prior_sensitivity(post, progress=False),
        rounds=3,
    )
    show("`prior_sensitivity` over one sampling", study / sampled, f"{study:.2f} s")


if __name__ == "__main__" and have_real_data():
    print(f"{machine()}\n\n| Measure | Ratio | Times |\n|---|---|---|")
    for benchmark in (maximum_likelihood, sampling, growth, bands, sensitivity):
        benchmark(real("inconel718"))
