"""Programs written against a release keep working. Never regenerate `interface-*.json`."""

import inspect
import json
from functools import reduce

import pytest
from support import ROOT

import manifold_steiner as ms
from manifold_steiner import errors
from manifold_steiner.cli.parser import make_parser

RELEASES = {
    path.stem: json.loads(path.read_text()) for path in sorted(ROOT.glob("tests/interface-*.json"))
}


def each(section):
    return [
        pytest.param(name, entry, id=f"{release}-{name}")
        for release, pinned in RELEASES.items()
        for name, entry in pinned[section].items()
    ]


@pytest.mark.parametrize("release", RELEASES)
def test_names_and_members_remain(release):
    assert all(name in ms.__all__ and hasattr(ms, name) for name in RELEASES[release]["names"])
    for name, members in RELEASES[release]["members"].items():
        public = getattr(ms, name)
        assert set(members) <= {*dir(public), *getattr(public, "__dataclass_fields__", ())}


@pytest.mark.parametrize(("name", "keywords"), each("calls"))
def test_keywords_keep_their_places_and_defaults(name, keywords):
    now = inspect.signature(reduce(getattr, name.split("."), ms)).parameters
    for place, (keyword, kind, default) in enumerate(keywords):
        assert now[keyword].kind.name == kind
        assert kind == "KEYWORD_ONLY" or list(now)[place] == keyword
        assert default is None or repr(now[keyword].default) == default or keyword == "version"
    added = now.keys() - {keyword for keyword, *_ in keywords}
    assert all(now[keyword].default is not inspect.Parameter.empty for keyword in added)


@pytest.mark.parametrize(("command", "flags"), each("commands"))
def test_flags_keep_their_meanings_and_choices(command, flags):
    commands = next(action for action in make_parser()._actions if action.dest == "command")
    actions = commands.choices[command]._actions
    now = {flag: action for action in actions for flag in action.option_strings or [action.dest]}
    for flag, (keyword, choices) in flags.items():
        assert now[flag].dest == keyword and set(choices) <= set(now[flag].choices or [])


def test_errors_keep_their_bases_and_exit_statuses():
    kinds = errors.SolverError, errors.InputError, errors.MissingComponentError
    assert [kind.exit_status for kind in kinds] == [1, 2, 3]
    assert all(map(issubclass, kinds, (RuntimeError, ValueError, RuntimeError)))


@pytest.mark.firedrake
def test_the_forms_keep_their_fields():
    from manifold_steiner.firedrake import forms

    assert forms.BrokenP2Forms._fields == ("space", "corners", "divergence", "pairing", "jump")
    for name in ("rt0", "p2", "broken_p2"):
        assert [*inspect.signature(getattr(forms, name)).parameters][:2] == ["mesh", "metric"]
    assert [*inspect.signature(forms.potential).parameters][:2] == ["mesh", "degree"]
    assert forms.PotentialForms._fields == ("space", "corners", "gradient")
    assert forms.Rt0Forms._fields == ("space", "divergence", "pairing")
    expected = ("space", "corners", "divergence", "pairing", "outflow", "moment")
    assert forms.P2Forms._fields == expected
