"""`verify` accepts true results, and no others."""

import ast
import json
import re
import shutil
import sys
from functools import cache

import networkx
import numpy as np
import pytest
import pyvista as pv
from support import AXES, ROOT, book, hills, polygon, sheet

import manifold_steiner as ms
from manifold_steiner.proof.verify import saved

BOW_TIE = [(0, 0, 0), (-1, 1, 0), (-1, -1, 0), (1, 0, 1), (1, 0, -1)], [(0, 1, 2), (0, 3, 4)]
GRID = networkx.grid_2d_graph(3, 4)
networkx.set_node_attributes(GRID, {node: node for node in GRID}, "pos")
PROBLEMS = {
    "surface": lambda: ms.solve(hills(4, 0), [0, 4, 12, 24], masses=[1, 2, 0.5, -3.5], alpha=0.4),
    "sheet": lambda: ms.solve(sheet(2), [(0.1, 0.2), (0.9, 0.3), (0.4, 0.9)]),
    "bow tie": lambda: ms.solve(BOW_TIE, [(-1, 0, 0), (1, 0, 0)]),
    "book": lambda: ms.solve(book(), [2, 5]),
    "plane": lambda: ms.solve("plane", polygon(3), alpha=0.3),
    "line": lambda: ms.solve("plane", [(0, 0), (1, 0.1), (2, 0)]),
    "space": lambda: ms.solve("space", np.eye(3), alpha=0.3, gap=0.05),
    "sinks": lambda: ms.solve("plane", polygon(4), masses=[2, 1, -1, -2], alpha=0.9),
    "graph": lambda: ms.solve(GRID, [(0, 0), (2, 1), (0, 3)]),
    "sphere": lambda: ms.solve("sphere", AXES[:3], alpha=0.3, gap=0.02),
    "torus": lambda: ms.solve("torus", [(1.4, 0, 0), (0, 1, 0.4)], gap=0.02),
    "staggered": lambda: ms.solve("plane", polygon(3), scheme="staggered", cycles=0, resolution=6),
    "metric": lambda: ms.solve(hills(3, 0), [0, 6, 13], metric=np.diag([1, 2, 9]), gap=0.02),
    "function": lambda: ms.solve(sheet(2), [(0.1, 0.2), (0.9, 0.3)], cost=lambda x, y: 2 + x * y),
    "curved": lambda: ms.load(ROOT / "tests/format-3/curved"),
    "pairs": lambda: ms.solve("plane", polygon(3)[[0, 1, 1, 2, 2, 0]], pairs="aabbcc", alpha=1),
    "outlets": lambda: ms.solve("plane", polygon(4), capacities=[np.nan] * 2 + [np.inf] * 2),
    "free": lambda: ms.solve(
        sheet(3), [0, 15], existing=[[(0.2, 0.3), (0.7, 0.6)]], tariff=[(1, 0)]
    ),
    "lines": lambda: ms.solve("space", np.eye(3), existing=[[(0.9, 0, 0), (0, 0.8, 0.1)]], gap=0.1),
    "branches": lambda: ms.load(ROOT / "tests/format-3/branches"),
    "map": lambda: ms.load(ROOT / "tests/format-3/map"),
    "window": lambda: ms.solve(np.zeros((60, 60)), [(28, 30), (32, 31)]),
    "earth": lambda: ms.solve("earth", [(179, 10), (-170, 20)], gap=0.02),
    "local": lambda: ms.load(ROOT / "tests/format-2/local"),
}
solved = cache(lambda name: PROBLEMS[name]())


class Forger:
    """A saved result, open for changes. It keeps the figures consistent, as a forger would."""

    def __init__(self, name, folder):
        solved(name).save(folder, picture=False)
        self.folder, self.summary = folder, json.loads((folder / "summary.json").read_text())
        self.files = {name[:-4]: pv.read(folder / name) for name in self.summary["files"]}

    def __getattr__(self, name):
        return self.files[name]

    def write(self, copies=False):
        for name in self.summary["files"]:
            self.files[name[:-4]].save(self.folder / name)
        (self.folder / "summary.json").write_text(json.dumps(self.summary))
        for suffix in () if copies else ("csv", "obj"):
            (self.folder / f"network.{suffix}").unlink()

    def state(self, **figures):
        self.summary |= figures
        if "gap" not in figures and self.summary["lower_bound"] is not None:
            self.summary["gap"] = 1 - self.summary["lower_bound"] / self.summary["network_cost"]

    def scale(self, potentials, cost=1.0):
        self.certificate["potential"] = potentials * self.certificate["potential"]
        self.certificate.cell_data["cost"] = cost * self.certificate.cell_data["cost"]
        self.state(lower_bound=potentials * self.summary["lower_bound"])

    def reprice(self):
        lines = self.network
        if self.summary["domain"] != "graph" and "shape" not in self.summary["details"]:
            lines["length"] = lines.compute_cell_sizes()["Length"]
        cost = lines["length"] * lines["unit_cost"] @ lines["mass"] ** self.summary["alpha"]
        self.state(network_cost=float(cost))

    def move(self, shift, point=-1):
        self.network.points[point] += shift
        self.reprice()

    def unprove(self):
        self.state(lower_bound=None, gap=None)

    @property
    def cells(self):
        return self.certificate.cell_connectivity.reshape(self.certificate.n_cells, -1).copy()

    def remesh(self, cells, rows=slice(None), copied=()):
        """Give the certificate other cells, with the arrays of `rows`, and copies of some nodes."""
        old, nodes = self.certificate, [*range(self.certificate.n_points), *copied]
        new = pv.UnstructuredGrid({old.celltypes[0]: cells}, old.points[nodes])
        new.point_data["potential"] = old["potential"][nodes]
        new.cell_data.update({name: values[rows] for name, values in old.cell_data.items()})
        new.field_data.update(old.field_data)
        self.files["certificate"] = new

    def tear(self, chosen, nodes=slice(None), keep=()):
        """Give the chosen cells their own copies of their nodes, but for terminals and `keep`."""
        cells, grid = self.cells, self.certificate
        used, inverse = np.unique(cells[chosen, nodes], return_inverse=True)
        kept = np.isin(used, [*grid.field_data["terminals"], *map(grid.find_closest_point, keep)])
        cells[chosen, nodes] = np.where(kept, used, grid.n_points + np.arange(len(used)))[inverse]
        if len(keep):  # an edge that keeps both its ends keeps its middle
            ends = cells[:, :3] < grid.n_points
            cells[:, 3:] = np.where(
                ends & np.roll(ends, -1, axis=1), self.cells[:, 3:], cells[:, 3:]
            )
        self.remesh(cells, copied=used)

    def inner_cell(self):
        """One with no corner on a rim or a terminal, or on an edge of a surface."""
        cells, homes = self.cells[:, :3], self.certificate.cell_data.get("triangle")
        busy = np.zeros(self.certificate.n_points, bool)
        busy[self.certificate.field_data["terminals"]] = True
        points = self.certificate.points[:, :2]
        if homes is None or "shape" in self.summary["details"]:
            busy |= ((points == points.min(axis=0)) | (points == points.max(axis=0))).any(axis=1)
        else:
            sheets = np.unique(np.column_stack([cells.ravel(), np.repeat(homes, 3)]), axis=0)
            busy |= np.bincount(sheets[:, 0], minlength=len(busy)) > 1
            busy |= (points % 1 == 0).any(axis=1)
        return [np.flatnonzero(~busy[cells].any(axis=1))[0]]

    def double(self, chosen):
        """Lay a second sheet, with nodes of its own, over the chosen cells."""
        cells = self.cells
        rows = np.append(np.arange(len(cells)), np.arange(len(cells))[chosen])
        count = self.certificate.n_points
        self.remesh(np.vstack([cells, cells[chosen] + count]), rows, range(count))

    def edit(self, suffix, pattern, replacement):
        path = self.folder / f"network.{suffix}"
        path.write_text(re.sub(pattern, replacement, path.read_text(), count=1, flags=re.MULTILINE))
        return "copies"


def put(array, index, value):
    array[index] = value


def warp_off_the_surface(f):
    """One inner cell, with its neighbours still straight."""
    points, cells = f.certificate.points, f.cells
    free = cells[f.inner_cell(), :3]
    points[free, 2] += 1e-5
    points[cells[:, 3:]] = (points[cells[:, :3]] + points[np.roll(cells[:, :3], -1, axis=1)]) / 2
    f.scale(0.9)


def stiffen(f):
    f.certificate["metric"] *= 1.001
    f.scale(1.0003)


def scale_local(f, name, part):
    f.certificate.field_data[name][part] *= 1.00003
    f.state(lower_bound=1.00003 * f.summary["lower_bound"])


def relay(f):
    """The first source's mass goes by way of the second, which the problem does not ask."""
    f.unprove()
    f.summary["coupling"] = [
        {"source": 0, "sink": 1, "mass": 1},
        {"source": 1, "sink": 2, "mass": 2},
    ]


def bound_of(grid):
    ends = grid.field_data["terminals"][grid.field_data["coupling"][:, :2].astype(int)]
    potentials = grid["potential"].reshape(grid.n_points, -1)
    return float(np.subtract(*potentials[ends.T, np.arange(len(ends))]).sum())


def swap_two_pairs(f):
    f.certificate.field_data["coupling"] = f.certificate.field_data["coupling"][::-1].copy()
    f.certificate["potential"] = f.certificate["potential"][:, ::-1].copy()


def tilt_free_ground(f):
    cells = f.cells[f.certificate["cost"] == 0]
    f.certificate["potential"][np.setdiff1d(cells, f.cells[f.certificate["cost"] > 0])] += 1


def extend_the_line(f):
    """The network stays on it, but the proof is of the shorter one."""
    f.existing.points[0] += 0.05 * np.subtract(*f.existing.points)


def hide_the_couplings(f):
    """A certificate of one coupling is passed off as one of all."""
    f.summary["details"]["couplings"] = None
    f.summary["files"].remove("certificate-1.vtu")
    f.state(lower_bound=0.0)


def shrink_an_open_row(f):
    """A row that holds less than its sender's mass would let the potential be steeper."""
    f.certificate.field_data["coupling"][:, 2] /= 2


def drop_a_coupling(f):
    f.summary["files"].remove("certificate-1.vtu")
    f.state(lower_bound=bound_of(f.certificate))


def move_a_terminal_in_the_proof(f):
    nodes = np.array(f.certificate.field_data["terminals"])
    nodes[0] = f.certificate["potential"].reshape(f.certificate.n_points, -1)[:, 0].argmin()
    nodes[0] = f.cells[(f.cells == nodes[0]).any(axis=1)][0, 0]
    f.certificate.field_data["terminals"] = nodes
    f.state(lower_bound=max(bound_of(f.certificate), 0.0))


def cut_a_corner_of_the_sphere(f):
    """One long piece in place of two dozen."""
    lines, network = f.network, solved("sphere").network
    chain = max(network.polylines(), key=len)[:25]
    kept = ~np.isin(network.segments[:, 0], chain[1:-1])
    segments = np.where(network.segments == chain[1], chain[-1], network.segments)[kept]
    new = pv.PolyData(lines.points, lines=np.column_stack([np.full(len(segments), 2), segments]))
    new.cell_data.update({name: values[kept] for name, values in lines.cell_data.items()})
    new["length"][segments[:, 1] == chain[-1]] *= 24
    f.files["network"] = new


def shortcut_the_graph(f):
    f.unprove()
    cells = f.surface.lines.reshape(-1, 3).copy()
    used = np.sort(f.surface.field_data["network_nodes"][f.network.lines[1:3]])
    put(cells, (cells[:, 1:] == used).all(axis=1), (2, 0, 11))
    f.surface.lines = cells.ravel()


def drop_a_piece(f):
    lines = f.network
    f.files["network"] = pv.PolyData(lines.points, lines=lines.lines[3:])
    f.network.cell_data.update({name: values[1:] for name, values in lines.cell_data.items()})
    f.unprove()
    f.reprice()


def shift_the_terminals(f):
    f.unprove()
    f.summary["terminals"][0][0] += 0.01


# The problem, the forgery, and words from the complaint of the one check that catches it.
FORGERIES = [
    ("surface", lambda f: f.scale(1.001), "not feasible"),
    ("space", lambda f: f.scale(1.001), "not feasible"),
    ("local", lambda f: scale_local(f, "local_values", slice(None)), "not feasible"),
    ("local", lambda f: scale_local(f, "mix", (slice(None), 2)), "not feasible"),
    ("local", lambda f: put(f.certificate["local_count"], -1, 0), "do not add up"),
    ("surface", lambda f: f.state(lower_bound=f.summary["network_cost"]), "give the bound"),
    ("surface", lambda f: f.scale(1.0001, -2), "negative, zero or not finite"),
    ("surface", lambda f: f.scale(1.0001, 2), "higher cost than the domain"),
    ("plane", lambda f: f.scale(1.0001, 2), "higher cost than the domain"),
    ("sphere", lambda f: f.scale(1.0001, 1.003), "higher cost than the shape"),
    ("torus", lambda f: f.scale(1.0001, 1.02), "higher cost than the shape"),
    ("metric", stiffen, "than the medium allows"),
    ("function", stiffen, "than the medium allows"),
    ("curved", stiffen, "than the medium allows"),
    ("metric", lambda f: put(f.certificate.field_data, "order", [1]), "too few samples"),
    ("map", lambda f: put(f.network.points, -1, f.network.points[-1] + 1e-5), "image of its"),
    (
        "earth",
        lambda f: put(f.network.points, (-1, 0), f.network.points[-1, 0] + 1e-5),
        "image of its",
    ),
    ("window", lambda f: put(f.surface["outside"], slice(None), 1), "border of the map's window"),
    ("curved", lambda f: put(f.network.points, -1, 1.001 * f.network.points[-1]), "image of its"),
    ("surface", lambda f: put(f.summary["details"], "bound_holds_on", "x"), "remeshed surface"),
    ("sheet", warp_off_the_surface, "off the surface"),
    ("sheet", lambda f: f.double(slice(None)), "cover the surface once"),
    ("sheet", lambda f: f.tear(f.inner_cell()), "inside a triangle"),
    (
        "sheet",
        lambda f: f.tear(f.certificate["triangle"] == 3, keep=f.surface.points),
        "between two triangles",
    ),
    ("bow tie", lambda f: f.tear(f.certificate["triangle"] == 0), "at a vertex"),
    ("sheet", lambda f: f.tear(f.inner_cell(), 3), "share the node"),
    ("sheet", lambda f: put(f.certificate.points, f.cells[0, 3], (0.5, 0.5, 0)), "at its middle"),
    (
        "sheet",
        lambda f: put(f.certificate["triangle"], f.certificate["triangle"] == 7, -1),
        "out of range",
    ),
    ("sheet", move_a_terminal_in_the_proof, "terminals are not vertices"),
    ("plane", warp_off_the_surface, "wrong dimension"),
    ("plane", lambda f: f.tear(f.inner_cell()), "crack or a fold"),
    ("plane", lambda f: f.double(slice(None)), "fill the box twice"),
    ("sphere", lambda f: f.tear(f.inner_cell()), "torn or folded"),
    ("sphere", lambda f: f.double(slice(None)), "more than once"),
    ("graph", lambda f: f.remesh(np.vstack([f.cells[:1, ::-1], f.cells[1:]])), "another graph"),
    ("graph", move_a_terminal_in_the_proof, "other terminals"),
    ("sinks", drop_a_coupling, "couplings have a certificate"),
    ("pairs", swap_two_pairs, "for another coupling"),
    ("pairs", lambda f: put(f.paths["pair"], 0, 1 + (f.paths["pair"][0] == 1)), "no path leads"),
    ("sinks", hide_the_couplings, "fixes a pair"),
    ("outlets", shrink_an_open_row, "give the bound"),
    ("outlets", lambda f: put(f.summary["details"]["outlets"][0], "capacity", 0.5), "its capacity"),
    ("lines", extend_the_line, "change along an existing line"),
    ("free", tilt_free_ground, "constant on free ground"),
    ("free", lambda f: (f.unprove(), f.state(tariff=[[1, 0], [9, -1]])), "tariff is not positive"),
    (
        "branches",
        lambda f: put(f.branches.field_data, "potentials", 1.001 * f.branches["potentials"]),
        "not feasible",
    ),
    ("line", relay, "by way of another terminal"),
    ("plane", lambda f: put(f.summary["masses"], 0, 7.0), "does not move the terminals' masses"),
    ("surface", lambda f: f.move((0, 0, 1e-4)), "does not lie in face"),
    ("plane", lambda f: f.move((0, 0, 0.1)), "leaves the plane"),
    ("sphere", lambda f: f.move(-1e-10 * f.network.points[-1]), "off the shape"),
    ("sphere", cut_a_corner_of_the_sphere, "too long"),
    ("graph", lambda f: f.move(0.5), "off the graph"),
    ("graph", shortcut_the_graph, "not an edge"),
    ("graph", lambda f: f.summary["edges"].pop(), "lists other edges"),
    ("plane", shift_the_terminals, "does not start with the terminals"),
    ("surface", drop_a_piece, "no path leads"),
    ("sheet", lambda f: put(f.network["mass"], 0, 9.0), "their stated masses"),
    ("surface", lambda f: f.state(network_cost=1.001 * f.summary["network_cost"]), "network costs"),
    ("surface", lambda f: put(f.network["length"], 0, 0.0), "wrong length or unit cost"),
    ("surface", lambda f: put(f.network["unit_cost"], 0, 0.5), "wrong length or unit cost"),
    ("surface", lambda f: f.state(gap=0.0), "the gap is"),
    ("staggered", lambda f: f.state(gap=0.0), "without a bound"),
    ("staggered", lambda f: (f.state(alpha=-1), f.reprice()), "alpha is not in"),
    ("plane", lambda f: f.edit("csv", r",1\.0$", ",0.5"), "of network.csv"),
    ("plane", lambda f: f.edit("obj", r"^v \S+", "v 7.0"), "network.obj is not"),
    ("plane", lambda f: put(f.certificate.field_data, "stamp", [1]), "from another run"),
]
# Without these checks, the next step has nothing to work on, and fails too.
NEEDED_LATER = (
    "out of range",
    "do not add up",
    "inside a triangle",
    "does not lie in face",
    "not an edge",
    "no path leads",
    "couplings have a certificate",
)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_true_result_passes(name, tmp_path, command):
    Forger(name, tmp_path).write(copies=True)
    assert command("verify", tmp_path)[0] == 0


@pytest.mark.parametrize(
    ("name", "forge", "words"), FORGERIES, ids=[f"{f[0]}: {f[2]}" for f in FORGERIES]
)
def test_each_check_has_a_forgery_that_only_it_catches(name, forge, words, tmp_path, monkeypatch):
    forger = Forger(name, tmp_path)
    forger.write(copies=forge(forger) == "copies")
    failed = ms.verify(tmp_path).failed
    assert failed and all(words in complaint for complaint in failed)
    require = saved.require
    for module in [m for key, m in sys.modules.items() if key.startswith(saved.__package__)]:
        monkeypatch.setattr(
            module, "require", lambda ok, why: words in why or require(ok, why), False
        )
    assert words in NEEDED_LATER or ms.verify(tmp_path).failed == []


def test_no_check_lacks_a_forgery():
    # Those of malformed files, and one that holds whenever the others do.
    exempt = "is missing", "is damaged", "strange cells", "not known", "not made of", "is above"
    for path in (ROOT / "manifold_steiner/proof/verify").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "require":
                complaint = ast.unparse(node.args[1])
                assert any(words in complaint for words in [*exempt, *(f[2] for f in FORGERIES)])


@pytest.mark.parametrize("cover", ["negated cost", "another surface"])
def test_doubled_potentials_are_caught_whatever_covers_for_them(cover, tmp_path, command):
    forger = Forger("surface", tmp_path)
    forger.scale(2, -2 if cover == "negated cost" else 2)
    if cover == "another surface":
        forger.summary["details"]["bound_holds_on"] = "remeshed surface"
    forger.write()
    assert command("verify", tmp_path)[0] == 1


def test_a_piece_off_the_existing_lines_is_not_free(tmp_path):
    forger = Forger("lines", tmp_path)
    forger.unprove()
    forger.existing.points[0, 2] += 1e-4
    forger.write()
    assert "the network costs" in ms.verify(tmp_path).failed[0]


@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_text("<")])
def test_a_missing_or_damaged_file_fails(damage, tmp_path):
    Forger("plane", tmp_path)
    damage(tmp_path / "certificate.vtu")
    assert re.search("is missing|is damaged", ms.verify(tmp_path).failed[0])


def numbers(value, path=()):
    """The path of each number in a JSON value."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from numbers(value[key], (*path, key))
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield path


@pytest.mark.parametrize("name", ["surface", "plane", "sinks", "graph", "sphere", "metric"])
def test_no_saved_array_or_number_can_change_unnoticed(name, tmp_path):
    """Only what describes the run may change: it bears on neither the network nor the proof."""
    random, true = np.random.default_rng(0), Forger(name, tmp_path / "true")
    free = {"seconds", "history", "cells", "relaxed_energy", "details", "format", "field"}
    if name == "sphere":  # the shape is known by its name, and these only help to draw it
        free |= {"surface", "face", "triangle"}
    if name == "metric":  # the chart stands for the surface, and the route's faces are of that
        free |= {"surface", "face", "order"}
    changes = [("summary", path) for path in numbers(true.summary)]
    for file, data in true.files.items():
        arrays = [*data.point_data, *data.cell_data, *data.field_data]
        changes += [(file, (array,)) for array in ["points", "cells", *arrays]]
    unnoticed = []
    for file, path in (c for c in changes if not free & {c[0], c[1][0]}):
        shutil.rmtree(tmp_path / "forged", ignore_errors=True)
        forger = Forger(name, tmp_path / "forged")
        if file == "summary":
            holder = forger.summary
            for key in path[:-1]:
                holder = holder[key]
            holder[path[-1]] += (
                1 if isinstance(holder[path[-1]], int) else random.uniform(0.01, 0.1)
            )
        elif path == ("cells",):
            data = forger.files[file]
            cells = data if file.startswith("certificate") else None
            cells = (
                data.GetCells() if cells else data.GetLines() if data.n_lines else data.GetPolys()
            )
            nodes = pv.convert_array(cells.GetConnectivityArray())
            nodes[:] = np.roll(nodes, 1)
        else:
            data = forger.files[file]
            values = data.points if path == ("points",) else data.get_array(path[0])
            whole = values.dtype.kind == "i"
            values += 1 if whole else random.uniform(0.01, 0.1, values.shape) * np.abs(values).max()
        forger.write(copies=True)
        if ms.verify(forger.folder):
            unnoticed.append((file, *path))
    assert unnoticed == []
