import errno
import html
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import inspected, kinds, straight

import sncurve as sn
from sncurve.files.store import opened

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(scope="module")
def elaborate(small):
    prior = sn.Prior({"s_low": sn.Range(0.3, 0.9, df=4), "log_delta_high_low": "flat"}, width=15)
    data = inspected(small)
    return sn.fit_bayes(data, "nishijima", "weibull", fixed={"sigma": 0.1}, prior=prior, seed=2**70, progress=False)


def test_a_loaded_fit_is_the_same_fit_with_no_engine(elaborate, tmp_path, monkeypatch):
    monkeypatch.setattr("stanli.Model", None)
    for fit in (elaborate, elaborate.ml):
        loaded = sn.load(sn.save(fit, tmp_path / "fit é.nc"))
        assert repr(loaded) == repr(fit)
        for ask in (
            lambda f: f.design_curve(cycles=[5, 500]),
            lambda f: f.residuals(),
            lambda f: f.summary("usp"),
        ):
            pd.testing.assert_frame_equal(ask(loaded), ask(fit), check_exact=True)
    loaded = sn.load(sn.save(elaborate, tmp_path / "fit.nc"))
    assert (loaded.wanted, loaded.diagnostics, loaded.versions) == (
        elaborate.wanted,
        elaborate.diagnostics,
        elaborate.versions,
    )
    assert loaded.prior.equals(elaborate.prior)
    assert loaded.inits.equals(elaborate.inits)


def test_a_loaded_fit_reports_identically(line, tmp_path):
    loaded = sn.load(sn.save(line, tmp_path / "fit.nc"))
    assert sn.report(loaded, tmp_path / "a.html").read_bytes() == sn.report(line, tmp_path / "b.html").read_bytes()


def test_distrust_and_failure_survive_saving(untrusted, tmp_path):
    assert not sn.load(sn.save(untrusted, tmp_path / "fit.nc")).diagnostics.ok
    failed = sn.fit_all(straight(4), distributions="weibull")["nishijima", "weibull"]
    assert sn.load(sn.save(failed, tmp_path / "fit.nc")).notes == failed.notes


def test_arviz_opens_the_file_directly(line, tmp_path):
    opened = az.from_netcdf(str(sn.save(line, tmp_path / "fit.nc")))
    pd.testing.assert_frame_equal(az.summary(opened), az.summary(line.idata))
    assert az.loo(opened).se == az.loo(line.idata).se


@pytest.mark.parametrize("name", ["v1_arviz0.nc", "v1_arviz1.nc"])
def test_version_1_files_from_both_arviz_generations(name, small):
    """Both were written by format version 1, from ten draws a chain to keep them small. Never regenerate them."""
    post = sn.load(FIXTURES / name)
    assert (post.data, post.seed, dict(post.ml.fixed)) == (inspected(small), 1, {"sigma": 0.1})
    assert post.prior["family"].tolist() == ["student_t", "flat", "normal", "fixed"]
    assert "bulk ESS" in " ".join(post.diagnostics.problems)
    refit = sn.fit_ml(post.data, "rectangular_hyperbola", "weibull", fixed={"sigma": 0.1})
    pd.testing.assert_frame_equal(post.ml.summary(), refit.summary(), rtol=1e-3)
    stored = az.from_netcdf(str(FIXTURES / name))
    np.testing.assert_allclose(post.idata.log_likelihood["cycles"], stored.log_likelihood["cycles"], rtol=1e-9)
    np.testing.assert_allclose(post.draws()["E"], stored.posterior["E_scaled"].values.ravel())


def test_version_2_files(small):
    """Both were written by format version 2, and gave these answers then. Never regenerate them."""
    average = sn.load(FIXTURES / "v2_average.nc")
    joint = sn.load(FIXTURES / "v2_joint.nc")
    assert (type(average), average.data, type(joint)) == (sn.AverageFit, small, sn.JointFit)
    assert "scatter" in average.prior.index
    assert average.design_curve(cycles=100)["stress"][0] == pytest.approx(0.48025941)
    # A new lot's value was 170.95 then. It now counts the specimens of all lots, and the file comes with a doubt.
    assert joint.at(R=0.1).design_curve(cycles=1e6)["stress"][0] == pytest.approx(168.37622)
    assert "outdated" in kinds(joint.doubts)


def test_version_3_files(monkeypatch):
    """They were written by format version 3, and gave these answers then. Never regenerate them."""
    monkeypatch.setattr("sncurve.learnt.library.files", None)
    learnt, joint = sn.load(FIXTURES / "v3_learnt.nc"), sn.load(FIXTURES / "v3_joint.nc")
    assert (type(learnt), learnt.data.specimens[0]) == (sn.LearntFit, "S01")
    assert learnt.design_curve(cycles=1e6)["stress"][0] == pytest.approx(294.17593)
    assert joint.at(R=0.1).design_curve(cycles=1e6)["stress"][0] == pytest.approx(106.13520)
    assert sn.load(FIXTURES / "v3_library.nc").series == 3


def test_version_4_files():
    """They were written by format version 4, and gave these answers then. Never regenerate them."""
    learnt = sn.load(FIXTURES / "v4_learnt.nc")
    life, check = learnt.findings
    assert learnt.design_curve(cycles=1e6)["stress"][0] == pytest.approx(288.98768)
    assert (life.design_cycles, check.outcome, learnt.data.tested_ratio) == (pytest.approx(35348.451), "meets", -1)
    assert any("failed in the grip" in note for note in learnt.data.notes)
    cover = opened(FIXTURES / "v4_learnt.nc").cover
    assert (cover.title, cover.about, cover.logo[:4]) == ("Bracket 7", {"Material": "simulated"}, b"<svg")
    group = sn.load(FIXTURES / "v4_groups.nc")[0.1]
    assert group.design_curve(cycles=1e6, method="likelihood")["stress"][0] == pytest.approx(108.63983)
    assert sn.load(FIXTURES / "v4_strain_life.nc").constants.loc["c", "estimate"] == pytest.approx(-0.57358895)


def test_every_kind_of_finding_that_version_4_saved(tmp_path):
    """It was written by release 0.4.0. Never regenerate it."""
    fit = sn.load(FIXTURES / "v4_findings.nc")
    life, summary, *_, check = fit.findings
    assert [each.finding.decision for each in fit.findings] == ["life", "woehler", "next", "contrast", "plan", "accept"]
    assert [life.design_cycles, summary["estimate"].iloc[0], check.shown] == pytest.approx(
        [254054.86, 9.227514, 256.69036]
    )
    report = html.unescape(sn.report(fit, tmp_path / "report.html").read_text(encoding="utf-8"))
    assert all(each.sentence in report for each in fit.findings)


def test_version_5_files():
    """They were written by format version 5, and gave these answers then. Never regenerate them."""
    part, joint = sn.load(FIXTURES / "v5_part.nc"), sn.load(FIXTURES / "v5_joint.nc")
    assert part.design_curve(cycles=1e6)["stress"][0] == pytest.approx(100.717289)
    assert (part.data.survived_share.any(), len(part.findings[0])) == (True, 2)
    assert joint.at().design_curve(cycles=3e5)["stress"][0] == pytest.approx(289.968598)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_whole(line, tmp_path, monkeypatch, failure):
    def fail(_):
        raise failure

    before = sn.save(line.ml, tmp_path / "fit.nc").read_bytes()
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises((sn.DataError, KeyboardInterrupt)):
        sn.save(line, tmp_path / "fit.nc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_files_that_cannot_be_loaded(line, tmp_path):
    path = sn.save(line, tmp_path / "fit.nc")
    whole = path.read_bytes()
    draw = whole.index(line.chains.theta[0, :4, 0].tobytes())
    foreign = bytes(xr.Dataset({"a": ("x", [1])}).to_netcdf(engine="h5netcdf"))
    cases = {
        whole[: len(whole) // 2]: "truncated",
        whole[:draw] + b"\0" * 8 + whole[draw + 8 :]: "damaged",
        b"stress,cycles\n": "not a saved sncurve fit",
        foreign: "not a saved sncurve fit",
    }
    for content, message in cases.items():
        path.write_bytes(content)
        with pytest.raises(sn.DataError, match=message):
            sn.load(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["sncurve_format"] += 1
    with pytest.raises(sn.DataError, match=r"newer sncurve.*Upgrade"):
        sn.load(path)
    with pytest.raises(sn.DataError, match="Cannot open"):
        sn.load(tmp_path / "missing.nc")
