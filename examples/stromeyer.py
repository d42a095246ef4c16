"""A relationship of your own: Stromeyer's life model, `log N = b0 + b1 log(S - S0)`.

The traditional parameters are strongly correlated, because moving S0 swings the whole line. The stable ones
are the median lives at the two ends of the stress range, which the data fix whatever S0 is, and S0 as a
share of the lowest stress with a failure, which it cannot exceed.

Run `python examples/stromeyer.py [FILE]` to check the class, rank it and sample it.
"""

import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

import sncurve as sn

Values = Mapping[str, np.ndarray]
LAMINATE_PANEL = Path(__file__).resolve().parents[2] / "shared" / "data" / "laminate_panel.csv"


class Stromeyer(sn.Relationship):
    name = "stromeyer"
    specifies = "life"
    usps = ("log_t_low", "log_t_high", "qlogis_s0", "log_sigma")
    stan_file = "stromeyer.stan"
    positive = ("S0", "sigma")
    units: ClassVar = {"log_t_low": "cycles", "log_t_high": "cycles"}
    limits = (sn.Limit("basquin", {"qlogis_s0": -30.0}),)

    def curve(self, usp: Values, at: np.ndarray, anchors: sn.Anchors) -> np.ndarray:
        tp = self.traditional(usp, anchors)
        excess = np.exp(at) - tp["S0"]
        return np.where(excess > 0, tp["b0"] + tp["b1"] * np.log(np.abs(excess)), np.inf)

    def initial_values(self, data: Any, anchors: sn.Anchors) -> dict[str, float]:
        line = np.polynomial.Polynomial.fit(data.log_stress, data.log_life, 1)
        return {
            "log_t_low": line(anchors.stress_high),
            "log_t_high": line(anchors.stress_low),
            "qlogis_s0": 0.0,
            "log_sigma": np.log(np.std(data.log_life - line(data.log_stress))),
        }

    def traditional(self, usp: Values, anchors: sn.Anchors) -> Values:
        s0 = np.exp(anchors.stress_low) * expit(usp["qlogis_s0"])
        sigma = np.exp(usp["log_sigma"])
        top = np.log(np.exp(anchors.stress_high) - s0)
        bottom = anchors.stress_low + np.log(expit(-usp["qlogis_s0"]))
        b1 = (usp["log_t_low"] - usp["log_t_high"]) / (top - bottom)
        return {
            "b0": usp["log_t_low"] - anchors.error_median * sigma - b1 * top,
            "b1": b1,
            "S0": s0,
            "sigma": sigma,
        }

    def unscale(self, tp: Values, scaling: Any) -> Values:
        b0 = tp["b0"] + np.log(scaling.cycles) - tp["b1"] * np.log(scaling.stress)
        return {**tp, "b0": b0, "S0": tp["S0"] * scaling.stress}

    def guards(self, usp: Mapping[str, float], anchors: sn.Anchors) -> dict[str, tuple[float, float]]:
        return {"qlogis_s0": (-7.0, 7.0)}


def check_with_a_slip(data: sn.SNData) -> sn.RelationshipCheck:
    """Check the same class against a Stan program in which one sign is wrong."""
    program = Path(__file__).with_suffix(".stan").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:

        class Mistyped(Stromeyer):
            stan_file = str(Path(folder) / "wrong.stan")

        Path(Mistyped.stan_file).write_text(
            program.replace("lowest * inv_logit(usp[3])", "lowest * inv_logit(-usp[3])"), encoding="utf-8"
        )
        return sn.check_relationship(Mistyped, data, simulations=1)


def main(arguments: list[str]) -> None:
    default = LAMINATE_PANEL if LAMINATE_PANEL.exists() else sn.example("inconel_like")
    data = sn.read(arguments[0] if arguments else default)
    print(data, sn.check_relationship(Stromeyer, data), sep="\n\n")
    print("\nWith the wrong Stan program:", *check_with_a_slip(data).problems)
    print(f"\n{sn.fit_all(data, distributions='lognormal', extra=[Stromeyer])}\n")
    print(sn.fit_bayes(data, Stromeyer, "lognormal", seed=1))


if __name__ == "__main__":
    main(sys.argv[1:])
