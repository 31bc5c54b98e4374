"""The network of a result."""

import csv
import math
from dataclasses import dataclass, field
from itertools import compress, pairwise
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..maps.writing import Rows, as_geodataframe
from ..problem.tariff import Tariff
from ..support.arrays import Array
from ..support.atomic import replacing


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Straight segments, each pointing the way that its mass flows, in the user's coordinates.

    The first points are the terminals, in order.
    """

    points: Array
    """(points, 3). Zero on a graph without coordinates."""
    segments: Array
    """(segments, 2) indices into `points`."""
    mass: Array
    """(segments,) the mass that each carries."""
    length: Array
    """(segments,). On a graph, the weight of the edge."""
    unit_cost: Array
    """(segments,) the cost field under each."""
    alpha: float
    """The exponent α: a mass m costs m^α per unit length."""
    face: Array | None = None
    """(segments,) on a mesh, the input face under each."""
    nodes: list[Any] | None = None
    """On a graph, the label of the node at each point."""
    seams: Array | None = None
    """(pairs, 2) where it crosses the seam of a periodic mesh: two points that are one place."""
    tariff: list[list[float]] | None = None
    """The pairs (fixed, rate) of a price list, which takes the place of `alpha`."""
    _saved_cost: float | None = field(default=None, kw_only=True)
    _names: list[str] = field(default_factory=list, kw_only=True)  # of the terminals
    _system: str | None = field(default=None, kw_only=True)  # of the coordinates

    @property
    def cost(self) -> float:
        """Σ length × unit cost × the price of the mass.

        The last digit of that sum depends on the processor. A loaded network therefore gives back
        its saved cost, provided that the sum confirms it.
        """
        total = float(self._piece_costs().sum())
        if self._saved_cost is not None and math.isclose(total, self._saved_cost, rel_tol=1e-12):
            return self._saved_cost
        return total

    def _piece_costs(self) -> Array:
        return self.length * self.unit_cost * Tariff.of(self.alpha, self.tariff).price(self.mass)

    def __getstate__(self) -> dict[str, Any]:
        """Return its fields for pickle, without any tie to pyadjoint's tape."""
        return vars(self) | {"_saved_cost": self._saved_cost and float(self._saved_cost)}

    @property
    def reused(self) -> Array:
        """(segments,) whether each runs along an existing line or over free ground."""
        return self.length * self.unit_cost == 0

    @property
    def edges(self) -> list[tuple[Any, Any]]:
        """The segments as pairs of graph nodes or, off a graph, of indices into `points`."""
        labels = self.nodes or range(len(self.points))
        return [(labels[a], labels[b]) for a, b in self.segments.tolist()]

    def polylines(self) -> list[Array]:
        """Return the indices of the points along each stretch of constant mass between two
        junctions.
        """
        leaving = dict(zip(self.segments[:, 0].tolist(), range(len(self.segments)), strict=True))
        arriving = dict(zip(self.segments[:, 1].tolist(), range(len(self.segments)), strict=True))
        (between,) = np.nonzero(np.bincount(self.segments.ravel()) == 2)
        points = [point for point in between.tolist() if point in leaving and point in arriving]
        before, after = ([ends[point] for point in points] for ends in (arriving, leaving))
        is_passing = (
            (self.segments[before, 0] != self.segments[after, 1])
            & np.isclose(self.mass[after], self.mass[before])
            & (self.reused[before] == self.reused[after])
        )
        passing = set(compress(points, is_passing))

        def followed(line: list[int]) -> Array:
            while line[-1] in passing:
                passing.remove(line[-1])
                line.append(int(self.segments[leaving[line[-1]], 1]))
            return np.array(line)

        firsts = [line for line in self.segments.tolist() if line[0] not in passing]
        lines = [*map(followed, firsts)]
        while passing:  # a ring without a junction begins at one of its terminals
            lines.append(followed([min(passing)]))
        return lines

    def to_networkx(self) -> Any:
        """Return a `networkx.DiGraph` with `pos` on its nodes, and `mass` and `length` on its
        edges.
        """
        import networkx

        graph = networkx.DiGraph()
        labels = self.nodes or range(len(self.points))
        for label, point in zip(labels, self.points.tolist(), strict=True):
            graph.add_node(label, pos=tuple(point))
        figures = zip(self.mass.tolist(), self.length.tolist(), strict=True)
        for edge, (mass, length) in zip(self.edges, figures, strict=True):
            graph.add_edge(*edge, mass=mass, length=length)
        for a, b in [] if self.seams is None else self.seams.tolist():
            graph.add_edges_from([(a, b), (b, a)], mass=0.0, length=0.0)
        return graph

    def to_geodataframe(self) -> Any:
        """Return a `geopandas.GeoDataFrame` with a line for each stretch between junctions.

        Its columns are `from`, `to`, `mass`, `length`, `cost` and `new`, as in the layer `network`
        of `network.gpkg`, and it has the coordinate system of the job, if there is one.
        """
        return as_geodataframe(self._stretches(), self._system)

    def _polylines_and_pieces(self) -> tuple[list[Array], list[list[int]]]:
        """Return the polylines, and the segments of each."""
        lines = self.polylines()
        numbers = {ends: k for k, ends in enumerate(map(tuple, self.segments.tolist()))}
        return lines, [[numbers[ends] for ends in pairwise(line.tolist())] for line in lines]

    def _stretches(self) -> Rows:
        """Return the line of each stretch between junctions, with a table of their figures."""
        (lines, pieces), costs = self._polylines_and_pieces(), self._piece_costs()
        reused, names = self.reused, dict(enumerate(self._names))
        points = self.points if self.points[:, 2].any() else self.points[:, :2]
        table: dict[str, list[Any]] = {
            "from": [names.get(line[0], "") for line in lines],
            "to": [names.get(line[-1], "") for line in lines],
            "mass": [float(self.mass[own[0]]) for own in pieces],
            "length": [float(self.length[own].sum()) for own in pieces],
            "cost": [float(costs[own].sum()) for own in pieces],
            "new": [not reused[own[0]] for own in pieces],
        }
        return Rows([points[line] for line in lines], table)

    def write_obj(self, path: str | PathLike[str]) -> None:
        """Write the polylines as a Wavefront OBJ file."""
        with replacing(Path(path)) as draft, draft.open("w") as file:
            file.writelines(f"v {x!r} {y!r} {z!r}\n" for x, y, z in self.points.tolist())
            file.writelines(f"l {' '.join(map(str, line + 1))}\n" for line in self.polylines())

    def write_csv(self, path: str | PathLike[str]) -> None:
        """Write a row for each segment: its ends, their coordinates, length, mass and face."""
        labels = [[_inert(edge[end]) for edge in self.edges] for end in (0, 1)]
        columns: dict[str, Any] = {"from": labels[0], "to": labels[1]}
        if self.nodes is None or self.points.any():
            ends = self.points[self.segments].reshape(-1, 6).T.tolist()
            columns |= dict(zip(("x0", "y0", "z0", "x1", "y1", "z1"), ends, strict=True))
        columns |= {"length": self.length.tolist(), "mass": self.mass.tolist()}
        if self.face is not None:
            columns["face"] = self.face.tolist()
        if self.reused.any() and self.nodes is None:
            columns["reused"] = self.reused.astype(int).tolist()
        with replacing(Path(path)) as draft, draft.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])

    def __repr__(self) -> str:
        counts = f"segments={len(self.segments)}, polylines={len(self.polylines())}"
        return f"Network(cost={self.cost:.7g}, {counts})"


def _inert(label: Any) -> Any:
    """Return the label, with an apostrophe before any text that a spreadsheet would run as a
    formula.
    """
    runs = not isinstance(label, Real) and str(label).lstrip().startswith(tuple("=+-@"))
    return f"'{label}" if runs or str(label).startswith(("\t", "\r")) else label
