"""True results of each kind, and the means to tamper with their files."""

import json
import re
from functools import cache

import networkx
import numpy as np
import pyvista as pv
from maps import by_blocks
from support import AXES, ROOT, block, book, hills, polygon, sheet, strips

import manifold_steiner as ms
from manifold_steiner.proof.verify.schema import PROOF_ROLES

BOW_TIE = [(0, 0, 0), (-1, 1, 0), (-1, -1, 0), (1, 0, 1), (1, 0, -1)], [(0, 1, 2), (0, 3, 4)]
GRID = networkx.grid_2d_graph(3, 4)
networkx.set_node_attributes(GRID, {node: node for node in GRID}, "pos")
RAMP = np.tile(np.arange(40) / 10, (40, 1))
TWO_TOWNS = [(0, 0), (2, 0), (0, 0.3), (2, 0.3)]  # each nearly supplies itself
BY_CLUSTERS = {"scheme": "clusters", "masses": [3, 2, -2.8, -2.2], "alpha": 0.2, "gap": 0.02}
BY_SUBSETS = {"scheme": "subsets", "alpha": 0.5, "gap": 0.02}


def two_tetrahedra(second, **options):
    """The first has the corners 0 to 3, and the second shares some of them."""
    points = np.array(
        [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, -1), (0, -1, 0), (-1, 0, 0)], float
    )
    cells = np.array([(0, 1, 2, 3), second])
    grid = pv.UnstructuredGrid({pv.CellType.TETRA: cells}, points)
    ends = np.array([0.1, 0.4, 0.3, 0.2]) @ points[cells]
    return ms.solve(grid, ends, **{"gap": 0.03} | options)


PROBLEMS = {
    "solid": lambda: ms.solve(
        block(2), np.eye(3) * 0.7 + 0.1, alpha=0.3, cost=1.0 + np.arange(48) % 2, gap=0.05
    ),
    "solid, face": lambda: two_tetrahedra((0, 1, 2, 4), gap=0.003),
    "solid, edge": lambda: two_tetrahedra((0, 1, 4, 5), cycles=1),
    "solid, vertex": lambda: two_tetrahedra((0, 4, 5, 6)),
    "solid, graded": lambda: two_tetrahedra((0, 1, 2, 4), cost=2 + np.arange(7.0) / 7),
    "needles": lambda: ms.solve(
        strips(np.linspace(-1, 1, 301), (-1, 0, 1)), [(0, -0.5), (0.5, 0.5)]
    ),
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
    "blocks": by_blocks()(
        lambda: ms.solve(
            RAMP, [(3, 4), (35, 30)], cost=1 + RAMP, existing=[[(9, 30), (14, 31)]], gap=0.02
        )
    ),
    "earth": lambda: ms.solve("earth", [(179, 10), (-170, 20)], gap=0.02),
    "subsets": lambda: ms.solve("plane", polygon(3), masses=[2, -1, -1], **BY_SUBSETS),
    "subsets, free": lambda: ms.solve(
        "plane", [(0, 0), (1, 0)], zones=[(0.5 * polygon(4) + [0.5, 0], 0)], **BY_SUBSETS
    ),
    "subsets, outlets": lambda: ms.solve(
        "plane", [(0, 0), (3, 0), (1, 0)], capacities=[np.nan, np.inf, np.inf], **BY_SUBSETS
    ),
    "subsets, graph": lambda: ms.solve(GRID, [(0, 0), (2, 1), (0, 3)], **BY_SUBSETS),
    "clusters": lambda: ms.solve("plane", TWO_TOWNS, **BY_CLUSTERS),
    "clusters, free": lambda: ms.solve(
        "plane", TWO_TOWNS, zones=[(0.3 * polygon(4) + [1, 0], 0)], **BY_CLUSTERS
    ),
    "local": lambda: ms.load(ROOT / "tests/format-2/local"),
}
solved = cache(lambda name: PROBLEMS[name]())


def drops_of(grid):
    ends = grid.field_data["terminals"][grid.field_data["coupling"][:, :2].astype(int)]
    potentials = grid["potential"].reshape(grid.n_points, -1)
    return float(np.subtract(*potentials[ends.T, np.arange(len(ends))]).sum())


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

    def waive_tolls(self):
        """State only what the potentials drop, so that a forgery does not also change the tolls."""
        proofs = [name for name in self.files if name.startswith(PROOF_ROLES)]
        data = self.certificate.field_data if proofs == ["certificate"] else {}
        if "toll_level" in data and data["coupling"].min() >= 0:
            self.waived_level = data.pop("toll_level")[0]
            self.state(lower_bound=drops_of(self.certificate))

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
