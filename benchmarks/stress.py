"""The stress test: every model on the real data, and many awkward simulated test programmes.

Run `python benchmarks/stress.py [real] [simulated]`. The exit status is 1 if a target is missed.
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np
from scenarios import scenario
from shared import have_real_data, machine, real, reference

import sncurve as sn

ML_SETS, BAYES_SETS = 504, 126


def in_spike(data: sn.SNData, log_delta_slopes: np.ndarray) -> np.ndarray:
    """The textbook test, written out here so that it does not lean on the package's."""
    first, second = np.log(np.unique(data.cycles[data.failed])[:2])
    return np.exp(log_delta_slopes) * (second - first) > 10


def real_data() -> bool:
    tally = Counter[str]()
    times = []
    for row in reference("maxima").itertuples():
        data = real(row.data)
        start = time.perf_counter()
        post = sn.fit_bayes(data, row.relationship, row.distribution, seed=1, progress=False)
        times.append(time.perf_counter() - start)
        draws = post.draws("usp")
        estimate = post.ml.summary("usp")["estimate"]
        spiked = in_spike(data, draws.get("log_delta_slopes", -np.inf)).mean()
        shortfall = row.loglik_scaled - np.median(post.ml.likelihood.value(draws.to_numpy()[::10]))
        tally["maxima reached within 0.01"] += abs(post.ml.loglik_scaled - row.loglik_scaled) < 0.01
        tally["maxima in the spike"] += bool(in_spike(data, estimate.get("log_delta_slopes", -np.inf)))
        tally["fits at a limit"] += post.ml.status == "limit"
        tally["posteriors ok"] += post.diagnostics.ok
        tally["ok on the first attempt"] += post.diagnostics.ok and len(post.diagnostics.attempts) == 1
        tally["ok, but in the spike or away from the data"] += post.diagnostics.ok and (
            spiked > 0.001 or shortfall > 10
        )
        if not post.diagnostics.ok or times[-1] > 10:
            print(
                f"{row.data}, {row.relationship}, {row.distribution}: {times[-1]:.0f} s",
                *post.diagnostics.problems,
            )
    print(f"Real data, {len(times)} models:", *(f"  {name}: {count}" for name, count in tally.items()), sep="\n")
    print(
        "  seconds for a fit: median {:.1f}, 95th percentile {:.1f}, longest {:.0f}".format(
            *np.quantile(times, [0.5, 0.95, 1])
        )
    )
    wrong = tally["maxima in the spike"] + tally["ok, but in the spike or away from the data"]
    return tally["maxima reached within 0.01"] == len(times) and tally["posteriors ok"] >= 210 and not wrong


def has_nan(fit: sn.MLFit) -> bool:
    middle = np.sqrt(fit.data.stress.min() * fit.data.stress.max())
    tables = [fit.summary(space) for space in ("original", "scaled", "usp")]
    tables += [fit.covariance("usp"), fit.life_quantile(0.1, middle), fit.residuals()]
    return any(table.isna().any(axis=None) for table in tables)


def simulated_data() -> bool:
    """Any exception other than the package's own refusal ends the run, as the crash that it is."""
    tally = Counter(dict.fromkeys(["regular fits with a NaN", "fits below one of their own limits"], 0))
    for index in range(ML_SETS):
        data, relationship, distribution, design = scenario(index)
        try:
            ranking = sn.fit_all(data)
        except sn.DataError:
            tally["data sets refused, with a reason"] += 1
            continue
        for fit in ranking:
            tally[f"{fit.status} fits"] += 1
            tally["regular fits with a NaN"] += (
                fit.status == "regular" and fit.distribution == distribution and has_nan(fit)
            )
            limits = [ranking[name, fit.distribution] for name in fit.limit_tests.index if name != "piecewise_linear"]
            tally["fits below one of their own limits"] += any(fit.loglik < limit.loglik - 0.001 for limit in limits)
        if index < BAYES_SETS and ranking[relationship, distribution].status != "failed":
            post = sn.fit_bayes(ranking[relationship, distribution], seed=index, progress=False)
            tally["posteriors sampled"] += 1
            tally["posteriors ok"] += post.diagnostics.ok
            if not post.diagnostics.ok:
                print(
                    f"set {index} ({design}, {len(data)} specimens), {relationship}:",
                    *post.diagnostics.problems,
                )
    print(
        f"Simulated data, {ML_SETS} sets:",
        *(f"  {name}: {count}" for name, count in sorted(tally.items())),
        sep="\n",
    )
    wrong = tally["regular fits with a NaN"] + tally["fits below one of their own limits"]
    return not wrong and tally["posteriors ok"] >= 0.95 * tally["posteriors sampled"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", sn.SNCurveWarning)
    warnings.filterwarnings("error", category=RuntimeWarning, module="sncurve")
    parts = sys.argv[1:] or ["real", "simulated"]
    print(machine())
    passed = [real_data()] if "real" in parts and have_real_data() else []
    passed += [simulated_data()] if "simulated" in parts else []
    sys.exit(0 if all(passed) else 1)
