"""What each release offered must keep working. Never edit a `surface_*.json` or the copy of Stromeyer."""

import json
from pathlib import Path

import pytest
from released_stromeyer import Stromeyer
from surface import command_surface, python_surface

import sncurve as sn

RELEASES = {
    path.stem[8:]: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(Path(__file__).parent.glob("surface_*.json"))
}

# The arguments that are gone, or whose default is now None. The changelog has their upgrade steps.
UPGRADED = {
    ("fit_groups", "bayes"),
    ("accept", "seed"),
    *(("report", name) for name in ("ranking", "title", "reliability", "confidence")),
}


@pytest.mark.parametrize("release", RELEASES)
def test_names_and_members_are_kept(release):
    old, now = RELEASES[release], python_surface()
    assert set(old["names"]) <= set(now["names"])
    for name, members in old["members"].items():
        assert set(members) <= set(now["members"][name]), name


@pytest.mark.parametrize("release", RELEASES)
def test_arguments_keep_their_places_and_defaults_and_new_ones_are_optional(release):
    now = python_surface()["arguments"]
    for name, all_old in RELEASES[release]["arguments"].items():
        old = [argument for argument in all_old if (name, argument[0]) not in UPGRADED]
        if name.endswith("Fit.spectrum_life"):  # Its `**options` are now spelled out.
            old = [argument for argument in old if argument[1] != "VAR_KEYWORD"]
        required = {argument[0] for argument in old if argument[2] is None}
        # An argument that had to be given may become optional.
        new = [[called, kind, None if called in required else default] for called, kind, default in now[name]]
        by_place = [argument for argument in old if argument[1].startswith("POSITIONAL")]
        assert new[: len(by_place)] == by_place, name
        assert [argument for argument in old if argument not in new] == [], name
        added = [argument for argument in new if argument not in old]
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name


@pytest.mark.slow
def test_flags_json_keys_and_files_are_kept(tmp_path):
    now = command_surface(tmp_path)
    for release in RELEASES.values():
        for name, old in release["commands"].items():
            assert set(old) - {"joint/fit_ansys.csv"} <= set(now[name]), name
            if name.endswith(".csv"):
                assert now[name][: len(old)] == old


def test_a_released_relationship_and_its_program_run_unchanged(large, engine):
    post = sn.fit_bayes(large, Stromeyer, "lognormal", seed=1, engine=engine, progress=False)
    assert post.diagnostics.ok
    assert sn.check_relationship(Stromeyer, large, simulations=2).ok


def test_the_default_ranking_is_the_papers_24_models(small, small_ranking):
    assert len(small_ranking) == 24
    post = sn.fit_bayes(small, seed=1, progress=False)
    assert (post.relationship, post.distribution) == (small_ranking.best.relationship, small_ranking.best.distribution)
