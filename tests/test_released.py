"""Every name of the last release, which released.json lists, still works as it did."""

import json
from pathlib import Path

import pytest

import hfdask
from hfdask.pipeline.custom_functions import load_measures
from tests.released import offered

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text(encoding="utf-8"))
NOW = offered()


def takes_every_call(now, released):
    """Whether a function with the parameters ``now`` takes every call that one with ``released`` took."""

    def names(parameters, keep):
        return [parameter.strip("*=") for parameter in parameters if keep(parameter)]

    old_places, places = (names(found, lambda p: p[0] != "*") for found in (released, now))
    was_required, required = (set(names(found, lambda p: p[-1] != "=")) for found in (released, now))
    kept = set(names(released, bool)) <= set(names(now, bool))
    return kept and places[: len(old_places)] == old_places and required <= was_required


@pytest.mark.parametrize(
    ("now", "works"),
    [
        ("a= b= c= *d=", True),
        ("a b= *d= *c=", True),
        ("a b=", False),
        ("a b *c=", False),
        ("a *b= *c=", False),
        ("a d= b= *c=", False),
        ("a b= *c= *d", False),
    ],
)
def test_the_comparison_of_signatures(now, works):
    assert takes_every_call(now.split(), ["a", "b=", "*c="]) == works


@pytest.mark.parametrize("group", RELEASED)
def test_no_name_is_gone(group):
    assert RELEASED[group]
    assert sorted(RELEASED[group].keys() - NOW[group].keys()) == []


def test_functions_and_classes_take_the_same_calls():
    changed = [
        name for name, old in RELEASED["python"].items() if not takes_every_call(NOW["python"][name], old)
    ]
    assert changed == []


@pytest.mark.parametrize("group", ["commands", "settings", "tables", "names"])
def test_no_flag_choice_or_column_is_gone(group):
    listed = ((name, set(old), set(NOW[group][name])) for name, old in RELEASED[group].items())
    assert {name: old - now for name, old, now in listed if old - now and "*" not in now} == {}


def test_the_volatilities_which_are_checked_only_when_a_run_starts():
    study = hfdask.Study(leverage={"volatility": RELEASED["settings"]["leverage.volatility"]})
    assert load_measures(study) == []
