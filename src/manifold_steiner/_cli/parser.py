"""The command's arguments. This module imports nothing slow, so that `--help` is instant."""

import argparse
import re

from .._options import ASSEMBLERS, REFINERS, SCHEMES, SOLVERS
from .._version import __version__


def _output_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--out", metavar="DIR", help="folder for the result's files")
    group.add_argument(
        "--json",
        action="store_true",
        default=False,
        help="print the summary, and nothing else, on standard output",
    )
    group.add_argument(
        "--no-picture",
        dest="picture",
        action="store_false",
        default=True,
        help="do not draw picture.png",
    )
    group.add_argument(
        "--quiet", action="store_true", default=False, help="print no progress, notes or figures"
    )


def _solve_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "domain",
        metavar="DOMAIN",
        help="a mesh, raster or graph file, or sphere, torus, plane or space",
    )
    parser.add_argument(
        "terminals",
        metavar="TERMINALS",
        nargs="?",
        help="a table: x, y[, z] or vertex, and optionally name, mass, pair",
    )
    add = parser.add_argument_group("problem").add_argument
    add("--alpha", type=float, help="a mass m costs m^alpha per unit length; in [0, 1] (default 0)")
    add("--cost", metavar="NAME", help="the mesh's point or cell array of cost per unit length")
    add(
        "--bounds",
        type=float,
        nargs="+",
        metavar="X",
        help="box of plane or space: xmin xmax ymin ymax [zmin zmax]",
    )
    add = parser.add_argument_group("when to stop").add_argument
    add("--gap", type=float, help="once (cost - bound) / cost is this small (default 0.005)")
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="then the best so far is returned (default 600)",
    )
    add("--cycles", type=int, help="most refinement cycles; 0 solves on the starting mesh only")
    add = parser.add_argument_group("method").add_argument
    add(
        "--scheme",
        choices=sorted({s for known in SCHEMES.values() for s in known}),
        help="default: potential, or graph for a graph",
    )
    add("--solver", choices=SOLVERS, help="default: the best for the scheme")
    add(
        "--refine",
        choices=REFINERS["potential"],
        help="default: bisect for potential, mmg for rt0 and p2",
    )
    add(
        "--assembler",
        choices=ASSEMBLERS,
        help="default: auto, which is Firedrake where it is installed",
    )
    add("--resolution", type=int, help="of the starting mesh of a built-in domain")
    add(
        "--selection",
        action=argparse.BooleanOptionalAction,
        help="select subsets in a conic solve (default: from 5 sources)",
    )
    add("--iterations", type=int, help="run exactly this many of admm or primal-dual in each cycle")
    add("--gamma", type=float, help="exponent of the primal-dual preconditioner (default 0.6)")
    add(
        "--graph-points", type=int, metavar="K", help="points of the augmented graph (default 1681)"
    )
    add(
        "--neighbours", type=int, metavar="M", help="neighbours in the augmented graph (default 30)"
    )
    add("--export-model", metavar="FILE", help="write the conic model as .ptf, .cbf or .task")
    add("--threads", type=int, help="default: the cores available, up to 8")
    add(
        "--memory-limit",
        type=float,
        metavar="GB",
        help="default: nine tenths of the machine's memory",
    )
    _output_flags(parser)
    # argparse would take a bound such as -1e3 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")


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
    _output_flags(demo)
    command("verify", help="re-check a saved result").add_argument("folder", metavar="DIR")
    command("view", help="open a saved result in a window").add_argument("folder", metavar="DIR")
    pick = command("pick", help="choose terminals by clicking on a mesh")
    pick.add_argument("domain", metavar="DOMAIN")
    pick.add_argument("table", metavar="TERMINALS", help="the CSV file to write")
    command("info", help="show which optional components work here")
    return parser
