"""One function for each command. Each returns the exit status."""

import os
from pathlib import Path
from typing import Any

import manifold_steiner as ms

from ..support.launch import launched_ranks
from . import INTERRUPTED, components, demos
from .escaping import printable
from .report import Reporter


def solve(**arguments: Any) -> int:
    if launched_ranks()[1] == 1:
        return _solve(**arguments)
    from ..support import parallel

    return parallel.lead(lambda: _solve(**arguments), parallel.world(), lambda status: status)


def _solve(json: bool, quiet: bool, verbose: bool, **arguments: Any) -> int:
    with Reporter(json, quiet, verbose) as reporter:
        if "start" in arguments:
            arguments["start"] = ms.load(arguments["start"])
        try:
            result = ms.solve(**arguments, progress=reporter.cycle, monitor=reporter.event)
        except ms.ManifoldSteinerError as error:
            if isinstance(error.result, ms.Result):
                is_saved = not isinstance(error, ms.InputError)
                reporter.finish(error.result, arguments.get("out") if is_saved else None)
            raise
        reporter.finish(result, arguments.get("out"))
    return INTERRUPTED if result.status == "interrupted" else 0


def demo(
    name: str | None,
    quick: bool,
    out: str | None,
    json: bool,
    picture: bool,
    quiet: bool,
    verbose: bool,
) -> int:
    if name is None:
        for known, summary in demos.catalogue().items():
            print(f"{known:<16}{summary}")
        return 0
    return (
        0 if demos.run(name, quick, out, picture, Reporter(json, quiet, verbose)) else INTERRUPTED
    )


def verify(folder: str, inputs: bool) -> int:
    verification = ms.verify(folder, inputs)
    for line in verification.passed:
        print(f"ok      {printable(line)}")
    for line in verification.unchecked:
        print(f"not checked: {printable(line)}")
    if not verification:
        raise ms.ManifoldSteinerError(f"verification failed: {'; '.join(verification.failed)}.")
    return 0


def view(folder: str) -> int:
    ms.load(folder).plot()
    return 0


def plot(folder: str, file: str, **style: Any) -> int:
    ms.load(folder).plot(file, **style)
    return 0


def pick(domain: str, table: str) -> int:
    from ..support.atomic import replacing, require_writable

    require_writable(Path(table).parent)
    if os.path.lexists(table):
        raise ms.InputError(f"{table} exists already. Move it, or name another file.")
    points = ms.pick_terminals(domain)
    if not len(points):
        raise ms.InputError(f"no terminal was clicked, so {table} was not written.")
    with replacing(Path(table)) as draft:
        draft.write_text("x,y,z\n" + "".join(f"{x!r},{y!r},{z!r}\n" for x, y, z in points.tolist()))
    print(f"wrote {len(points)} terminals to {table}")
    return 0


def compile() -> int:
    from ..search.compiling import compile_all

    compile_all(lambda name: print(f"compiled: {name}", flush=True))
    return 0


def info() -> int:
    print(f"manifold-steiner {ms.__version__}")
    for name, works, detail in components.survey():
        print(f"{name:<12}{'yes' if works else 'no':<5}{detail}")
    return 0
