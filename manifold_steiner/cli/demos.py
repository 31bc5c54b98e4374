"""Running the scripts of `demos/`.

A script has a docstring and a generator `run(quick)`, which yields a label, a result and a
dictionary of reference values for each of its cases.
"""

import ast
import json
import runpy
import sys
from pathlib import Path

from ..errors import InputError
from ..firedrake import runtime as firedrake
from ..output.folder import require_free
from ..readers.samples import bundled
from .report import Reporter


def _scripts() -> dict[str, Path]:
    paths = list(bundled("demos").glob("*.py"))
    paths.sort(key=lambda p: (p.stem[3:].isdigit(), len(p.stem), p.stem))
    return {path.stem.replace("_", "-"): path for path in paths}


def catalogue() -> dict[str, str]:
    """Return each demo's name, and the first line of its docstring."""
    docstrings = {
        name: ast.get_docstring(ast.parse(path.read_bytes())) for name, path in _scripts().items()
    }
    return {name: (text or "").partition("\n")[0] for name, text in docstrings.items()}


def run(name: str, quick: bool, out: str | None, picture: bool, reporter: Reporter) -> bool:
    """Returns whether it ran to its end.

    With several cases, each is saved in a folder of its own.
    """
    if name not in _scripts():
        raise InputError(f"there is no demo {name!r}: choose {', '.join(_scripts())}.")
    if out is not None:
        require_free(Path(out), picture)
    if firedrake.obstacle() is None:  # before a script can, or PETSc would take our flags
        firedrake.firedrake()
    summaries, finished = {}, True
    plain = Reporter(False, reporter.quiet or reporter.as_json)
    with reporter:
        for label, result, references in runpy.run_path(str(_scripts()[name]))["run"](quick):
            folder = None if out is None else str(Path(out, label))
            finished = result.status != "interrupted"
            if folder is not None:
                result.save(folder, picture=picture and finished)
            summaries[label] = result.summary()
            if not plain.quiet:
                print(f"\n{name} {label}".rstrip())
                plain.finish(result, folder)
                for what, value in references.items():
                    print(f"{'compare':<16}{value:.7g} ({what})")
                sys.stdout.flush()
            if not finished:
                break
    if reporter.as_json:
        print(json.dumps(summaries.get("", summaries), indent=1))
    return finished
