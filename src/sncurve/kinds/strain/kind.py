"""The strain-life curve as a kind of fit."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial

from ...data.strain import StrainTests
from ...priors.ranges import Prior, PriorLike
from ...sampling.datasets import kept_groups
from ..kind import Kind
from ..saving import (
    FileContents,
    FileEntries,
    describe_draws,
    describe_verdict,
    restore_draws,
    restore_verdict,
    restore_wanted,
    stored_tests,
)
from ..variants import Alternatives, Variant, as_refitted
from .curve import TwoLines
from .fitting import refit_strain_life, strain_life
from .priors import strain_prior
from .record import StrainRecord


def _store(fit: StrainRecord) -> FileContents:
    stored, tests = stored_tests(fit.data), fit.strains
    own = {"modulus": tests.modulus, "unit": tests.unit, "fixed": dict(fit.fixed), "wanted_prior": asdict(fit.wanted)}
    stored.entries["strain_life"] = describe_verdict(fit.verdict) | describe_draws(fit.draws) | own
    stored.arrays["data_measured_stress"] = (("row",), tests.stresses)
    return stored._replace(groups=kept_groups(fit))


def _open(opened: FileEntries) -> StrainRecord:
    entry = opened.entries["strain_life"]
    tests = StrainTests(opened.data, opened.arrays["data_measured_stress"], entry["modulus"], entry["unit"])
    draws = restore_draws(entry, opened.posterior(TwoLines.usps), opened.statistics)
    return StrainRecord(tests, restore_wanted(entry["wanted_prior"]), entry["fixed"], restore_verdict(entry), draws)


def _variant(fit: StrainRecord, prior: Prior, wider: float, seed: int) -> Variant:
    other = strain_life(fit.strains, prior, fit.fixed, fit.sampling._replace(seed=seed), wider)
    return as_refitted(other, " ".join(other.problems))


def _alternatives(fit: StrainRecord, priors: Mapping[str, PriorLike] | None) -> Alternatives:
    if priors is not None:
        return Alternatives({label: partial(_variant, fit, strain_prior(each), 1.0) for label, each in priors.items()})
    variants = {
        f"defaults {factor:g} times as wide": partial(_variant, fit, fit.wanted, factor) for factor in (1.25, 1.5)
    }
    if fit.wanted.ranges:
        variants["defaults alone"] = partial(_variant, fit, Prior(), 1.0)
    return Alternatives(variants)


STRAIN_LIFE_CURVE = Kind("strain_life", StrainRecord, _store, _open, refit_strain_life, _alternatives)
