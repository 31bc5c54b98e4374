"""Points, lines and polygons as a map shows them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..support.arrays import Array, components, expand, lengths
from .box import lift
from .locate import Locator
from .mesh import Mesh

_PAIRS = 4_000_000  # of a segment and an edge, tested at once
_ON = 1e-9  # of a mesh of unit size


@dataclass(frozen=True, eq=False)
class Figure:
    """Each array is (corners, 2 or 3)."""

    lines: list[Array] = field(default_factory=list)  # a point is a line of one corner
    polygons: list[list[Array]] = field(default_factory=list)  # closed rings, of which holes too

    @property
    def chains(self) -> list[Array]:
        return [*self.lines, *(ring for polygon in self.polygons for ring in polygon)]

    def mapped(self, change: Callable[[Array], Array]) -> "Figure":
        return Figure([*map(change, self.lines)], [[*map(change, each)] for each in self.polygons])


def as_shape(figure: Figure) -> Any:
    """Return a figure as seen from above, as one valid geometry of shapely."""
    import shapely

    parts = [
        shapely.Point(line[0, :2]) if len(line) == 1 else shapely.LineString(line[:, :2])
        for line in figure.lines
    ]
    for outer, *holes in figure.mapped(lambda chain: chain[:, :2]).polygons:
        if len(outer) > 3:
            parts.append(
                shapely.make_valid(shapely.Polygon(outer, [h for h in holes if len(h) > 3]))
            )
    return parts[0] if len(parts) == 1 else shapely.union_all(parts)


def inside(rings: list[Array], points: Array) -> Array:
    """Return the indices of the points inside a polygon, whose first ring is the outer one."""
    import shapely

    (x, y), (low, high) = points.T[:2], (rings[0].min(axis=0), rings[0].max(axis=0))
    (near,) = np.nonzero((x >= low[0]) & (x <= high[0]) & (y >= low[1]) & (y <= high[1]))
    return near[shapely.contains_xy(as_shape(Figure(polygons=[rings])), x[near], y[near])]


def subdivided(line: Array, step: float) -> Array:
    """Return the line with more corners, so that no segment is longer than `step`."""
    counts = np.ceil(lengths(np.diff(line, axis=0)) / step).clip(1, 10_000).astype(int)
    piece, k = expand(counts)
    points = line[piece] + (k / counts[piece])[:, None] * (line[piece + 1] - line[piece])
    return np.vstack([points, line[-1:]])


def _cross(a: Array, b: Array) -> Any:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def joined_lines(lines: list[Array]) -> Array:
    """Return a label for each line in the plane, which is equal for those that touch or cross."""
    if len(lines) < 2:
        return np.arange(len(lines))
    import shapely

    shapes = [shapely.LineString(line[:, :2]) for line in lines]
    slack = 1e-12 * np.abs(shapely.bounds(shapes)).max() + _ON * shapely.length(shapes).mean()
    return components(shapely.STRtree(shapes).query(shapes, "dwithin", slack).T, len(lines))


def thinned(chain: Array, spacing: float) -> Array:
    """Return a chain without the inner corners that are within `spacing` of the last one kept."""
    kept = [0]
    for k in range(1, len(chain) - 1):
        if min(lengths(chain[k] - chain[[kept[-1], -1]])) > spacing:
            kept.append(k)
    return chain[[*kept, len(chain) - 1]]


def clipped(mesh: Mesh, lines: list[Array]) -> list[tuple[int, Array]]:
    """Return the stretches of some lines that lie on a flat mesh, in order, with their lines'
    numbers.
    """
    chains = [line[[0, 0], :2] if len(line) == 1 else line[:, :2] for line in lines]
    owner = np.repeat(np.arange(len(chains)), [len(chain) - 1 for chain in chains])
    starts = np.vstack([chain[:-1] for chain in chains])
    ends = np.vstack([chain[1:] for chain in chains])
    low, high = mesh.points.min(axis=0)[:2] - _ON, mesh.points.max(axis=0)[:2] + _ON
    overlaps = (np.maximum(starts, ends) >= low) & (np.minimum(starts, ends) <= high)
    near = np.flatnonzero(overlaps.all(axis=1))
    if not len(near):
        return []
    first, second = mesh.points[mesh.edges[mesh.edge_valence == 1].T, :2]
    spans, sides, pieces, shares = ends - starts, second - first, [near], [0.0 * near]
    for rows in np.array_split(near, len(near) * len(sides) // _PAIRS + 1):
        offsets, turns = first - starts[rows, None], _cross(spans[rows, None], sides)
        with np.errstate(divide="ignore", invalid="ignore"):
            along = _cross(offsets, sides) / turns
            across = _cross(offsets, spans[rows, None]) / turns
        row, side = np.nonzero((along > 0) & (along < 1) & (np.abs(across - 0.5) <= 0.5 + _ON))
        pieces.append(rows[row])
        shares.append(along[row, side])
    piece, begin = np.concatenate(pieces), np.concatenate(shares)
    order = np.lexsort((begin, piece))
    piece, begin = piece[order], begin[order]
    end = np.where(np.diff(piece, append=-1) == 0, np.roll(begin, -1), 1.0)
    tails, heads = (lift(starts[piece] + t[:, None] * spans[piece]) for t in (begin, end))
    middles = (tails + heads) / 2
    kept = ((middles[:, :2] >= low) & (middles[:, :2] <= high)).all(axis=1)
    if kept.any():
        kept[kept] = Locator(mesh).nearest(middles[kept])[2] <= _ON
    (rows,) = np.nonzero(kept)
    apart = (np.diff(owner[piece[rows]]) > 0) | (lengths(tails[rows[1:]] - heads[rows[:-1]]) > _ON)
    runs = np.split(rows, np.flatnonzero(apart) + 1) if len(rows) else []
    return [(int(owner[piece[run[0]]]), np.vstack([tails[run], heads[run[-1:]]])) for run in runs]


@dataclass(frozen=True, eq=False)
class Features:
    """What is drawn on a domain, in the domain's own coordinates."""

    zones: list[tuple[Figure, float]] = field(default_factory=list)  # each with its factor
    lines: list[Array] = field(default_factory=list)
    regions: dict[int, Figure] = field(default_factory=dict)  # by the terminal's row
    notes: list[str] = field(default_factory=list)
    networks: Array | None = None  # on a map, (lines,) equal for those that meet, even beyond it
    snap: float | None = None  # the farthest that a line may be moved onto a mesh, if it is given

    def mapped(self, change: Callable[[Array], Array]) -> "Features":
        """Return the features with a function applied to the corners of each chain."""
        return replace(
            self,
            zones=[(zone.mapped(change), factor) for zone, factor in self.zones],
            lines=[*map(change, self.lines)],
            regions={row: region.mapped(change) for row, region in self.regions.items()},
        )

    @property
    def chains(self) -> list[Array]:
        """Every line and every ring, each as its corners."""
        figures = [*(zone for zone, _ in self.zones), *self.regions.values()]
        return [*self.lines, *(chain for figure in figures for chain in figure.chains)]
