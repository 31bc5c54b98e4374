"""The command's arguments. This module imports nothing slow, so that `--help` is instant."""

import argparse
import re
from contextlib import suppress
from typing import Any

from ..problem.options import ASSEMBLERS, LAYERS, P2_SPACES, REFINERS_OF, SCHEMES_OF, SOLVER_NAMES
from ..version import __version__


class _Entry(argparse.Action):
    """Adds KEY=VALUE to a dictionary."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        key, equals, text = values.partition("=")
        if not (key and equals):
            parser.error(f"{option_string} takes {self.metavar}, not {values!r}")
        setattr(
            namespace, self.dest, getattr(namespace, self.dest, {}) | {key: self.read(key, text)}
        )

    def read(self, key: str, text: str) -> Any:
        return text


class _Column(_Entry):
    """A number is the value in every row. A column that is named by one goes in quotes."""

    def read(self, key: str, text: str) -> Any:
        with suppress(ValueError):
            return float(text) if key in ("mass", "capacity", "cost") else text
        return text[1:-1] if len(text) > 2 and text[0] == text[-1] and text[0] in "'\"" else text


class _Parameter(_Entry):
    """A value is a number or a truth value if it reads as one."""

    def read(self, key: str, text: str) -> Any:
        for number in (int, float):
            with suppress(ValueError):
                return number(text)
        return {"true": True, "false": False}.get(text.lower(), text)


class _Words(argparse.Action):
    """Several words, between spaces or commas; or one word by itself."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        words = " ".join(values).replace(",", " ").split()
        setattr(namespace, self.dest, words[0] if len(words) == 1 else words)


# By group: each flag, what `add_argument` takes for it, and its help.
Flags = dict[str, list[tuple[str, dict[str, Any], str]]]
_REAL, _WHOLE, _ON = {"type": float}, {"type": int}, {"action": "store_true", "default": False}
_OFF = {"action": "store_false", "default": True, "dest": "picture"}
_UNPROVED = {"action": "store_false", "dest": "prove"}
_BOX = {"type": float, "nargs": "+", "metavar": "X"}
_LINE = {"type": float, "nargs": 2, "action": "append", "metavar": ("FIXED", "RATE")}
_PARAMETER = {"action": _Parameter, "dest": "solver_parameters", "metavar": "KEY=VALUE"}
_COLUMN = {"action": _Column, "dest": "columns", "metavar": "ROLE=NAME"}
_SLOPE = _LINE | {"metavar": ("DEGREES", "FACTOR")}
_CAMERA = {"action": _Words, "nargs": "+", "metavar": "X"}
_LAYERS = {"action": _Words, "nargs": "+", "metavar": "LAYER"}
_EITHER = {"action": argparse.BooleanOptionalAction}
_SCHEMES = sorted({scheme for known in SCHEMES_OF.values() for scheme in known})
_OUTPUT: Flags = {
    "output": [
        ("--out", {"metavar": "DIR"}, "folder for the result's files"),
        ("--json", _ON, "print the summary, and nothing else, on standard output"),
        ("--no-picture", _OFF, "do not draw picture.png"),
        ("--quiet", _ON, "print no progress, notes or figures"),
        ("--verbose", _ON, "also print each decision of the run, with its reason"),
    ]
}
_SOLVE: Flags = {
    "problem": [
        ("--sinks", {"metavar": "FILE"}, "more terminals, which receive; by default any amount"),
        ("--column", _COLUMN, "repeated: a role's column, as in mass=Pop, or its value: mass=1"),
        ("--snap", _REAL, "the farthest that a terminal may be moved onto the domain"),
        ("--interior", _EITHER, "run through a volume mesh (default: if a terminal is inside)"),
        ("--alpha", _REAL, "a mass m costs m^alpha per unit length; in [0, 1] (default 0)"),
        ("--tariff", _LINE, "in place of --alpha, repeated: m costs the least FIXED + RATE * m"),
        ("--existing", {"metavar": "FILE"}, "lines that are already built, and free to use"),
        ("--cost", {"metavar": "NAME"}, "cost per unit length: an array of the mesh, or a raster"),
        ("--zones", {"metavar": "FILE"}, "polygons whose property cost is a factor; none is no-go"),
        ("--slope-cost", _SLOPE, "repeated: faces steeper than DEGREES cost FACTOR times as much"),
        ("--crs", {}, "coordinate system of the files that name none, such as EPSG:32633"),
        ("--metric", {"metavar": "NAME"}, "the mesh's cell array of 2 x 2 or 3 x 3 tensors"),
        ("--alternatives", _WHOLE | {"metavar": "K"}, "also find up to K other good networks"),
        ("--bounds", _BOX, "box of plane or space: xmin xmax ymin ymax [zmin zmax]"),
    ],
    "when to stop": [
        ("--no-proof", _UNPROVED, "once there is a network; no bound, and no field"),
        ("--gap", _REAL, "once (cost - bound) / cost is this small (default 0.005)"),
        ("--time-limit", _REAL, "in seconds; then the best so far is returned (default 600)"),
        ("--cycles", _WHOLE, "most refinement cycles; 0 solves on the starting mesh only"),
    ],
    "method": [
        ("--scheme", {"choices": _SCHEMES}, "default: potential, or graph for a graph"),
        ("--solver", {"choices": SOLVER_NAMES}, "default: the best for the scheme"),
        ("--refine", {"choices": REFINERS_OF["potential"]}, "default: mmg for rt0 and p2 only"),
        ("--assembler", {"choices": ASSEMBLERS}, "default: Firedrake where it is installed"),
        ("--resolution", _WHOLE, "of the starting mesh of a built-in domain"),
        ("--selection", _EITHER, "select subsets in a conic solve (default: from 5 sources)"),
        ("--iterations", _WHOLE, "run exactly this many of admm or primal-dual in each cycle"),
        ("--gamma", _REAL, "exponent of the diagonal primal-dual preconditioner (default 0.6)"),
        ("--p2-space", {"choices": P2_SPACES}, "default: printed wherever its leak vanishes"),
        (
            "--solver-parameter",
            _PARAMETER,
            "repeated: tolerance, preconditioner, or the solver's own",
        ),
        ("--start", {"metavar": "DIR"}, "a saved result whose network is the starting point"),
        ("--graph-points", _WHOLE, "the paper's K, for the augmented graph (default 1681)"),
        ("--neighbours", _WHOLE, "the paper's M, for the augmented graph (default 30)"),
        ("--export-model", {"metavar": "FILE"}, "write the conic model as .ptf, .cbf or .task"),
        ("--threads", _WHOLE, "default: the cores available, up to 8"),
        ("--memory-limit", _REAL, "in GB (default: nine tenths of the machine's memory)"),
    ],
}
_PLOT: Flags = {
    "style": [
        ("--dpi", _REAL, "dots per inch (default 160)"),
        ("--camera", _CAMERA, "xy, xz, yz or iso; a direction; or position, focal point and up"),
        ("--cmap", {"metavar": "NAME"}, "a Matplotlib colour map for the field"),
        ("--layers", _LAYERS, f"any of {', '.join(LAYERS)}"),
    ]
}


def _add_flags(parser: argparse.ArgumentParser, groups: Flags) -> None:
    for title, flags in groups.items():
        group = parser.add_argument_group(title)
        for flag, settings, text in flags:
            group.add_argument(flag, help=text, **settings)
    # argparse would take a number such as -1e3 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def _solve_flags(parser: argparse.ArgumentParser) -> None:
    domains = (
        "a file of a mesh, a raster, a graph or streets; or sphere, torus, plane, space or earth"
    )
    columns = "geometries, or a table of x, y[, z] or vertex; optionally name, mass, capacity, pair"
    parser.add_argument("domain", metavar="DOMAIN", help=domains)
    parser.add_argument("terminals", metavar="TERMINALS", nargs="?", help=columns)
    _add_flags(parser, _SOLVE | _OUTPUT)


def make_parser() -> argparse.ArgumentParser:
    purpose = "Find the cheapest network joining points on a surface, and prove how good it is."
    parser = argparse.ArgumentParser(prog="manifold-steiner", description=purpose)
    parser.add_argument("--version", action="version", version=f"manifold-steiner {__version__}")
    command = parser.add_subparsers(dest="command", required=True, metavar="COMMAND").add_parser

    # A flag that is not given is left out, so that the defaults of `solve` apply.
    summary = "find a network and a lower bound"
    _solve_flags(
        command("solve", help=summary, argument_default=argparse.SUPPRESS, allow_abbrev=False)
    )
    demo = command("demo", help="run a demo, or list them")
    demo.add_argument("name", metavar="NAME", nargs="?")
    demo.add_argument("--quick", action="store_true", help="a smaller setting, which takes seconds")
    _add_flags(demo, _OUTPUT)
    verify = command("verify", help="re-check a saved result")
    verify.add_argument("folder", metavar="DIR")
    verify.add_argument(
        "--inputs", action="store_true", help="also audit it against the original files"
    )
    command("view", help="open a saved result in a window").add_argument("folder", metavar="DIR")
    plot = command("plot", help="draw a saved result", allow_abbrev=False)
    plot.add_argument("folder", metavar="DIR")
    plot.add_argument(
        "file", metavar="FILE", help="a .png, .pdf or .svg picture, or an .html viewer"
    )
    _add_flags(plot, _PLOT)
    pick = command("pick", help="choose terminals by clicking on a mesh")
    pick.add_argument("domain", metavar="DOMAIN")
    pick.add_argument("table", metavar="TERMINALS", help="the CSV file to write")
    command("compile", help="compile the kernels now, on all cores, and not at their first use")
    command("info", help="show which optional components work here")
    return parser
