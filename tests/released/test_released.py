"""What release f85310d offered must keep working. Never edit `surface.json` or the copy of Stromeyer."""

import json
from pathlib import Path

import pytest
from released_stromeyer import Stromeyer
from surface import command_surface, python_surface

import sncurve as sn

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text())


def test_names_and_members_are_kept():
    now = python_surface()
    assert set(RELEASED["names"]) <= set(now["names"])
    assert {name: set(old) - set(now["members"][name]) for name, old in RELEASED["members"].items()} == {
        name: set() for name in RELEASED["members"]
    }


@pytest.mark.parametrize("name", RELEASED["arguments"])
def test_arguments_keep_their_places_and_defaults_and_new_ones_are_optional(name):
    old, new = RELEASED["arguments"][name], python_surface()["arguments"][name]
    by_place = [argument for argument in old if argument[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(by_place)] == by_place
    assert [argument for argument in old if argument not in new] == []
    assert all(default is not None or kind.startswith("VAR") for _, kind, default in (a for a in new if a not in old))


def test_flags_json_keys_and_files_are_kept(tmp_path):
    now = command_surface(tmp_path)
    for name, old in RELEASED["commands"].items():
        assert set(old) <= set(now[name]), name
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
