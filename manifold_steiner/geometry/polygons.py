"""A surface as its source gives it, and its polygons cut into triangles."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..support.arrays import Array, expand
from ..support.kdtree import kd_tree
from .curved.chart import Chart
from .markers import Markers

_FARTHEST = 1e70  # the square of an area must not overflow
# The sides of each kind of solid cell, whose corners are in VTK's order.
SOLID_SIDES: dict[str, list[tuple[int, ...]]] = {
    "tetra": [(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)],
    "pyramid": [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        (0, 3, 2, 1),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ],
}


class Solids(NamedTuple):
    """Some solid cells of one kind."""

    kind: str  # a key of `SOLID_SIDES`
    corners: Array  # (cells, corners)
    numbers: Array  # (cells,) in the source


@dataclass(frozen=True, eq=False)
class Polygons:
    """A surface's faces, in the numbering that `vertex` indices and `face` ids refer to."""

    points: Array  # (vertices, 3)
    sizes: Array  # (polygons,)
    corners: Array  # the vertices of each polygon in turn
    faces: Array  # (polygons,) the face or cell of the source that each is, or is a side of
    face_count: int
    point_data: dict[str, Array] = field(default_factory=dict)
    face_data: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # on what the reader left out
    chart: Chart | None = None  # where the polygons are triangles that are curved or periodic
    markers: Markers | None = None  # with a chart, their segments are on its model
    solids: tuple[Solids, ...] = ()  # the cells whose unmatched sides the polygons are, if any
    axes: str | None = None  # LPS or RAS, if a medical model says which way they point
    has_winding: bool = True  # whether the order of a polygon's corners means anything
    labels: range | Array | None = None  # the source's own numbers of its vertices, unless from 0

    @classmethod
    def of(cls, points: Array, sizes: Array, corners: Array, **data: Any) -> "Polygons":
        """Return polygons that are each one face of their source."""
        sizes = np.asarray(sizes, np.int64)
        corners = np.asarray(corners, np.int64).ravel()
        return cls(
            np.asarray(points, float), sizes, corners, np.arange(len(sizes)), len(sizes), **data
        )

    @classmethod
    def of_triangles(cls, points: Array, triangles: Array, **data: Any) -> "Polygons":
        """Return triangles (count, 3) that are each one face of their source."""
        return cls.of(points, np.full(len(triangles), 3), triangles, **data)

    @property
    def bounds_volume(self) -> bool:
        return bool(self.solids)

    def check(self) -> None:
        if not (self.sizes >= 3).any():
            raise InputError(
                "the mesh has no faces: a point cloud or a set of lines is not a surface."
            )
        face = np.repeat(self.faces, self.sizes)
        outside = np.flatnonzero((self.corners < 0) | (self.corners >= len(self.points)))
        if len(outside):
            raise InputError(
                f"face {face[outside[0]]} of the mesh uses vertex {self.corners[outside[0]]}, "
                f"but there are only {len(self.points)} vertices, counted from 0."
            )
        broken = self.corners[~(np.abs(self.points).max(axis=1)[self.corners] < _FARTHEST)]
        if len(broken):
            raise InputError(
                f"vertex {broken[0]} of the mesh has a NaN, infinite or vast coordinate."
            )


def triangulate(polygons: Polygons) -> tuple[Array, Array]:
    """Return the triangles, and the polygon of each.

    A polygon is a fan on its first vertex if it can be.
    """
    starts = np.cumsum(polygons.sizes) - polygons.sizes
    owner, k = expand((polygons.sizes - 2).clip(0))
    triangles = polygons.corners[starts[owner, None] + np.column_stack([0 * k, k + 1, k + 2])]
    if polygons.sizes.max() > 3:
        corners = polygons.points[triangles]
        areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        normals = np.column_stack([np.bincount(owner, a, len(starts)) for a in areas.T])
        folded = (areas * normals[owner]).sum(axis=1) < 0
        concave = np.unique(owner[folded])
        rings = [polygons.corners[starts[k] :][: polygons.sizes[k]] for k in concave]
        cuts = [
            ring[_cut_concave(polygons.points[ring], normals[k], int(polygons.faces[k]))]
            for k, ring in zip(concave, rings, strict=True)
        ]
        is_fan = ~np.isin(owner, concave)
        owner = np.append(owner[is_fan], np.repeat(concave, [*map(len, cuts)]))
        order = np.argsort(owner, kind="stable")
        triangles, owner = np.vstack([triangles[is_fan], *cuts])[order], owner[order]
    return triangles, owner


def _cut_concave(points: Array, normal: Array, face: int) -> Array:
    """Return (triangles, 3) indices into the corners of a polygon, which turn round its normal."""
    import shapely

    axis = int(np.abs(normal).argmax())
    seen = (points - points[0])[:, [(axis + 1) % 3, (axis + 2) % 3]] * [np.sign(normal[axis]), 1]
    corners = triangles_in(shapely.make_valid(shapely.Polygon(seen)), 0.0)
    apart, indices = kd_tree(seen).query(corners)
    if (apart > 1e-9 * np.abs(seen).max()).any():
        raise InputError(
            f"face {face} of the mesh crosses itself: triangulate it in the mesh's editor."
        )
    return indices


def triangles_in(shape: Any, least_area: float) -> Array:
    """Return (n, 3, 2) counterclockwise triangles on the corners of a shape, which fill it."""
    import shapely

    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shape))
    triangles = shapely.orient_polygons(triangles[shapely.area(triangles) > least_area])
    return shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
