"""Smooth closed surfaces, and by how much a mesh near one can misjudge lengths on it."""

from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from ...support.arrays import Array, lengths
from ..mesh import Mesh
from ..placed import CostBounds
from .bernstein import Polynomials, interpolate, lattice
from .chart import Chart

_ALLOWANCE = 1.3  # on the error of interpolation, so that `verify`, with other samples, agrees
_MOST_STRETCH = 4 / 3  # of the map to the nearest point, within a quarter of a radius of curvature
_CHART_DEGREE = 5  # at the default resolutions, a chart's lengths are the shape's own to 1e-7


def _unit(vectors: Array) -> Array:
    return vectors / lengths(vectors)[..., None]


class Shape(ABC):
    """A surface is known by its signed distance φ, positive outside, and bounds on φ's derivatives.

    A mesh stands for the shape through the map to the nearest point.
    """

    name: str
    resolution: int  # the default
    cells: float  # of a mesh, divided by its resolution squared
    convex: float  # the greatest principal curvature
    concave: float  # minus the least, or zero
    twist: float  # bounds φ's third derivative within `band` of the surface

    @abstractmethod
    def triangulate(self, resolution: int) -> Mesh:
        """Return a mesh with its vertices on the surface and its normals outward."""

    @abstractmethod
    def locate(self, points: Array) -> tuple[Array, Array]:
        """φ and its gradient, which is the normal at the nearest point."""

    @property
    def curvature(self) -> float:
        return max(self.convex, self.concave)

    @property
    def band(self) -> float:
        return 0.25 / self.curvature

    def project(self, points: Array) -> Array:
        distances, normals = self.locate(points)
        return points - distances[..., None] * normals

    def arcs(self, first: Array, second: Array) -> Array:
        """Return the lengths of short chords once projected: Richardson's rule on one and two
        pieces.
        """
        middle = self.project((first + second) / 2)
        halves = lengths(middle - first) + lengths(second - middle)
        return (4 * halves - lengths(second - first)) / 3

    def chart(self, resolution: int) -> Chart:
        """Return polynomial cells that interpolate the shape, for a cost that varies on it."""
        mesh = self.triangulate(resolution)
        nodes = self.project(lattice(_CHART_DEGREE) @ mesh.corners())
        return Chart(mesh, Polynomials(interpolate(nodes)))

    def distortion(self, chart: Chart) -> float:
        """Return the share by which a path on a chart may be longer than its image on the shape.

        That is at most dκ + θ²/2, for the chart's distance d and tilt θ. Both are sampled at twice
        the chart's degree, and the result is doubled for what lies between the samples.
        """
        count, spots = len(chart.model.cells), lattice(2 * chart.coordinates.degree)
        spots = np.broadcast_to(spots, (count, *spots.shape))
        points, slopes = chart.coordinates.at(np.arange(count), spots)
        sides = slopes[:, :, 1:] - slopes[:, :, :1]
        distances, normals = self.locate(points)
        tilts = lengths(np.cross(_unit(np.cross(sides[:, :, 0], sides[:, :, 1])), normals))
        return float(2 * (np.abs(distances) * self.curvature + tilts**2 / 2).max())

    def lowered(self, mesh: Mesh, degree: int) -> CostBounds:
        stretch = self.stretch(mesh)
        lower = replace(mesh, cost=mesh.cost * stretch)
        return CostBounds(lower, stretch, _MOST_STRETCH * mesh.borders)

    def stretch(self, mesh: Mesh) -> Array:
        """Return (cells,) σ: the map to the nearest point shortens no vector of a cell by more than
        this.

        It is cos θ / (1 + dκ), for the cell's greatest tilt θ and distance d. Both are sampled at
        the quadratic nodes, and bounded between them. Zero marks a cell too large or turned over.
        """
        distances, normals = (a[mesh.quadratic_cells] for a in self.locate(mesh.quadratic_points))
        upward = np.einsum("cnx,cx->cn", normals, mesh.normals)
        sideways = lengths(normals - upward[..., None] * mesh.normals[:, None])
        # Linear interpolation errs by at most half a second derivative times the squared radius.
        error = _ALLOWANCE * mesh.diameters**2 / 24
        convex, concave = (k / (1 - k * self.band) for k in (self.convex, self.concave))
        outside = distances.max(axis=1) + concave * error
        inside = convex * error - distances.min(axis=1)
        tilt = (sideways.max(axis=1) + self.twist * error).clip(max=1)
        shrink = 1 + np.maximum(outside * self.convex, inside * self.concave)
        valid = (np.maximum(outside, inside) < self.band) & (upward.min(axis=1) > 0)
        return np.where(valid, np.sqrt(1 - tilt**2) / shrink.clip(1), 0.0)


class Sphere(Shape):
    name, resolution, cells, convex, concave = "sphere", 8, 20, 1.0, 0.0
    twist = 2.06  # (2/√3) / |x|², at |x| = 3/4

    def locate(self, points: Array) -> tuple[Array, Array]:
        return lengths(points) - 1, _unit(points)

    def triangulate(self, resolution: int) -> Mesh:
        """Return an icosahedron with each edge cut into `resolution` parts."""
        golden, choices = (1 + np.sqrt(5)) / 2, product((1, -1), (1, -1), range(3))
        corners = np.array([np.roll([0, a, b * golden], k) for a, b, k in choices])
        parts = range(resolution + 1)
        steps = [(i, j, resolution - i - j) for i in parts for j in parts if i + j <= resolution]
        lattice = (np.array(steps) @ corners[ConvexHull(corners).simplices]).reshape(-1, 3)
        points = _unit(lattice[np.unique(lattice.round(6) + 0.0, axis=0, return_index=True)[1]])
        cells = ConvexHull(points).simplices
        inward = np.linalg.det(points[cells]) < 0
        cells[inward] = cells[inward, ::-1]
        return Mesh.plain(points, cells)


class Torus(Shape):
    ring, tube = 1.0, 0.4
    name, resolution, cells, convex, concave = "torus", 20, 5, 1 / tube, 1 / (ring - tube)
    twist = 28.3  # (2/√3) (1/s² + 1/ρ²s), at s = 0.3 from the ring and ρ = 0.5 from the axis

    def locate(self, points: Array) -> tuple[Array, Array]:
        offsets = points - self.ring * _unit(points * [1, 1, 0])
        return lengths(offsets) - self.tube, _unit(offsets)

    def triangulate(self, resolution: int) -> Mesh:
        """Return a mesh with `resolution` cells round the tube, and 2.5 times as many round the
        axis.
        """
        small = max(resolution, 3)
        large = round(2.5 * small)
        i, j = np.indices((large, small)).reshape(2, -1)
        around, tube = 2 * np.pi * i / large, 2 * np.pi * j / small
        radius = self.ring + self.tube * np.cos(tube)
        height = self.tube * np.sin(tube)
        points = np.column_stack([radius * np.cos(around), radius * np.sin(around), height])
        square = (0, 0), (1, 0), (1, 1), (0, 1)
        a, b, c, d = ((i + di) % large * small + (j + dj) % small for di, dj in square)
        return Mesh.plain(points, np.block([[a, a], [b, c], [c, d]]).T)


class Scaled(Shape):
    """A shape in the coordinates (x − centre) / length."""

    def __init__(self, shape: Shape, centre: Array, length: float) -> None:
        self._shape, self._centre, self._length = shape, centre, length
        self.name, self.resolution, self.cells = shape.name, shape.resolution, shape.cells
        self.convex, self.concave = shape.convex * length, shape.concave * length
        self.twist = shape.twist * length**2

    def locate(self, points: Array) -> tuple[Array, Array]:
        distances, normals = self._shape.locate(points * self._length + self._centre)
        return distances / self._length, normals

    def triangulate(self, resolution: int) -> Mesh:
        mesh = self._shape.triangulate(resolution)
        return Mesh.plain((mesh.points - self._centre) / self._length, mesh.cells)


SHAPES: dict[str, Shape] = {shape.name: shape for shape in (Sphere(), Torus())}
