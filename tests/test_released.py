"""Programs written against a release keep working. Never regenerate `interface-*.json`."""

import inspect
import json
from functools import reduce

import pytest
from support import ROOT

import manifold_steiner as ms
from manifold_steiner import errors
from manifold_steiner.cli.parser import make_parser

RELEASED = json.loads((ROOT / "tests" / "interface-0.1.json").read_text())


def test_names_and_members_remain():
    assert all(name in ms.__all__ and hasattr(ms, name) for name in RELEASED["names"])
    for name, members in RELEASED["members"].items():
        public = getattr(ms, name)
        assert set(members) <= {*dir(public), *public.__dataclass_fields__}


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_keywords_keep_their_places_and_defaults(name):
    now = inspect.signature(reduce(getattr, name.split("."), ms)).parameters
    for place, (keyword, kind, default) in enumerate(RELEASED["calls"][name]):
        assert now[keyword].kind.name == kind
        assert kind == "KEYWORD_ONLY" or list(now)[place] == keyword
        assert default is None or repr(now[keyword].default) == default or keyword == "version"
    added = now.keys() - {keyword for keyword, *_ in RELEASED["calls"][name]}
    assert all(now[keyword].default is not inspect.Parameter.empty for keyword in added)


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_flags_keep_their_meanings_and_choices(command):
    commands = next(action for action in make_parser()._actions if action.dest == "command")
    actions = commands.choices[command]._actions
    now = {flag: action for action in actions for flag in action.option_strings or [action.dest]}
    for flag, (keyword, choices) in RELEASED["commands"][command].items():
        assert now[flag].dest == keyword and set(choices) <= set(now[flag].choices or [])


def test_errors_keep_their_bases_and_exit_statuses():
    kinds = errors.SolverError, errors.InputError, errors.MissingComponentError
    assert [kind.exit_status for kind in kinds] == [1, 2, 3]
    assert all(map(issubclass, kinds, (RuntimeError, ValueError, RuntimeError)))


@pytest.mark.firedrake
def test_the_forms_keep_their_fields():
    from manifold_steiner import forms

    assert forms.PotentialForms._fields[:3] == ("space", "corners", "gradient")
    assert forms.Rt0Forms._fields[:3] == ("space", "divergence", "pairing")
    expected = ("space", "corners", "divergence", "pairing", "outflow", "moment")
    assert forms.P2Forms._fields[:6] == expected
