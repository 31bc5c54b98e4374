"""Rewrite the part of docs/reference.md that is made from the docstrings."""

import ast
import inspect
import re
from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any

import manifold_steiner as ms

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
MARK = "<!-- scripts/reference.py writes all that follows, from the docstrings. -->\n"
_FUNCTIONS = "solve discretise quantise load verify read_mesh pick_terminals sample_path"
_CLASSES = "Result Network Discretisation Verification"
_ERRORS = "ManifoldSteinerError InputError MissingComponentError SolverError"


def _one_line(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def _call(name: str, function: Any) -> str:
    """Return how a function is called, with `…` for its keyword-only arguments if they are many."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    is_long = len(parameters) > 5
    shown = [p for p in parameters if not (is_long and p.kind is p.KEYWORD_ONLY)]
    listed = [p.name if p.default is p.empty else f"{p.name}={p.default!r}" for p in shown]
    return f"{name}({', '.join(listed + ['…'] * is_long)})"


def _entries(section: str) -> Iterator[tuple[str, str]]:
    """Yield the name and the text of each entry under `Args:` or `Raises:`."""
    for entry in re.split(r"\n    (?=\w)", section)[1:]:
        name, _, text = entry.partition(": ")
        yield name, _one_line(text)


def _function(name: str) -> Iterator[str]:
    function = reduce(getattr, name.split("."), ms)
    text, *sections = re.split(r"\n\n(Args|Raises):", inspect.getdoc(function))
    yield f"### {name}\n\n`{_call(name, function)}`\n\n{text}\n"
    parameters = inspect.signature(function).parameters
    for title, section in zip(sections[::2], sections[1::2], strict=True):
        if title == "Raises":
            yield "| It raises | When |\n|---|---|"
            yield from (f"| `{error}` | {cause} |" for error, cause in _entries(section))
        else:
            yield "| Argument | Default | Meaning |\n|---|---|---|"
            for keyword, meaning in _entries(section):
                default = parameters[keyword].default
                shown = "" if default in (None, inspect.Parameter.empty) else f"`{default!r}`"
                yield f"| `{keyword}` | {shown} | {meaning} |"
        yield ""


def _members(public: type) -> Iterator[tuple[str, str]]:
    """Yield each public member of a class as it is used, with its docstring."""
    for base in public.__mro__[-2::-1]:
        body = ast.parse(inspect.getsource(base)).body[0].body
        for node, following in pairwise([*body, None]):
            if isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_"):
                is_described = isinstance(following, ast.Expr)
                yield node.target.id, following.value.value if is_described else ""
            elif isinstance(node, ast.FunctionDef) and not node.name.startswith("_"):
                member = getattr(public, node.name)
                name = node.name if isinstance(member, property) else _call(node.name, member)
                yield name, ast.get_docstring(node) or ""


def _lines() -> Iterator[str]:
    yield "\n## Functions\n"
    for name in _FUNCTIONS.split():
        yield from _function(name)
    for name in _CLASSES.split():
        public = getattr(ms, name)
        yield f"## {name}\n\n{inspect.getdoc(public)}\n\n| Member | Meaning |\n|---|---|"
        texts = {member: text.partition("\n\nArgs:") for member, text in _members(public)}
        yield from (f"| `{member}` | {_one_line(text[0])} |" for member, text in texts.items())
        yield ""
        for member in (member for member, text in texts.items() if text[1]):
            yield from _function(f"{name}.{member.partition('(')[0]}")
    yield "## Errors\n\n| Class | Exit status | Meaning |\n|---|---|---|"
    for error in (getattr(ms, name) for name in _ERRORS.split()):
        yield f"| `{error.__name__}` | {error.exit_status} | {_one_line(error.__doc__)} |"


def page() -> str:
    """Return the page as it should be."""
    return PAGE.read_text().partition(MARK)[0] + MARK + "\n".join(_lines()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
