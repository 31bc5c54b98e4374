"""The sphere, the torus and the earth, by their angles, and the checks of a mesh on one."""

from dataclasses import dataclass

import numpy as np

from ..saved import Array, norms, require

_PARTS = 4  # each side of a cell is sampled in so many parts


@dataclass(frozen=True)
class Smooth:
    """A tube round a ring in the plane z = 0. The sphere's ring is a point."""

    ring: float
    tube: float

    @property
    def band(self) -> float:
        """How far a mesh may stray."""
        return self.tube / 4

    def nearest(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the nearest points, their normals, and the signed distances."""
        x, y, z = np.moveaxis(points, -1, 0)
        around, out = np.arctan2(y, x), np.hypot(x, y) - self.ring
        up = np.arctan2(z, out)
        normals = np.stack(
            [np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], -1
        )
        distances = np.hypot(out, z) - self.tube
        return points - distances[..., None] * normals, normals, distances

    def arcs(self, first: Array, second: Array) -> Array:
        """Return the lengths of the curves that short chords project to, to a relative 5e-7."""
        require(
            norms(second - first).max() < self.tube / 20, "a piece is too long to follow the shape"
        )
        curves = self.nearest(np.linspace(first, second, 17))[0]
        return norms(np.diff(curves, axis=0)).sum(axis=0)

    def least_stretch(self, corners: Array) -> Array:
        """Return the least factor by which the map to the nearest point stretches each triangle."""
        ring, tube, band, parts = self.ring, self.tube, self.band, range(_PARTS + 1)
        lattice = np.array(
            [(i, j, _PARTS - i - j) for i in parts for j in parts if i + j <= _PARTS]
        )
        _, normals, distances = self.nearest(lattice / _PARTS @ corners)
        sides = np.roll(corners, 1, axis=1) - corners
        across = np.cross(sides[:, 0], sides[:, 1])
        sines = norms(np.cross(normals, (across / norms(across)[:, None])[:, None]))
        # Between the samples, a function strays by at most this times its second derivative.
        stray = (norms(sides).max(axis=1) / _PARTS) ** 2 / 6
        core, axis = tube - band, ring - tube - band if ring else np.inf  # the least distances
        outside = distances.max(axis=1) + stray / axis
        inside = stray / core - distances.min(axis=1)
        twist = 2 / np.sqrt(3) * (1 / core**2 + ring / axis**2 / core)
        cosines = np.sqrt((1 - (sines.max(axis=1) + twist * stray) ** 2).clip(0))
        shrink = np.maximum(outside / tube, inside / (axis + band)).clip(0)
        return np.where(np.maximum(outside, inside) < band, cosines / (1 + shrink), 0.0)

    def check_single_cover(self, points: Array, cells: Array) -> None:
        """Check that the mesh covers the shape once.

        A closed mesh without a fold lies over every point equally often, so one point will do.
        """
        corners = points[cells]
        across = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        feet, normals, _ = self.nearest(corners.mean(axis=1))
        outward = np.where(((across * normals).sum(axis=1) > 0)[:, None], cells, cells[:, ::-1])
        tails, heads = outward.ravel(), np.roll(outward, 1, axis=1).ravel()
        there, back = np.sort(tails * len(points) + heads), np.sort(heads * len(points) + tails)
        require((there == back).all() and np.diff(there).all(), "the mesh is torn or folded")
        chosen = norms(across).argmax()
        offsets, normal = corners - feet[chosen], normals[chosen]
        shares = np.cross(np.roll(offsets, 1, axis=1), np.roll(offsets, 2, axis=1)) @ normal
        shares /= shares.sum(axis=1, keepdims=True)
        near = np.abs((shares * (offsets @ normal)).sum(axis=1)) <= self.band
        layers = (near & (shares > -1e-9).all(axis=1)).sum()
        require(layers == 1, "the mesh wraps round the shape more than once")


class _Earth(Smooth):
    """WGS 84. Its `tube` is a radius small enough to bound its curvature and how that changes."""

    axes = np.array([1, 1, 1 - 1 / 298.257223563]) * 6378137

    def cartesian(self, angles: Array) -> Array:
        """Return the point whose normal has a longitude and a latitude."""
        east, north = np.radians(angles[:, :2]).T
        normals = np.column_stack(
            [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        )
        return normals * self.axes**2 / norms(normals * self.axes)[:, None]

    def nearest(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the same as `Smooth.nearest`, by Newton's method on Lagrange's multiplier."""
        squares, multiplier = self.axes**2, np.zeros((*points.shape[:-1], 1))
        for _ in range(12):
            terms = squares * (points / (squares + multiplier)) ** 2
            slopes = 2 * (terms / (squares + multiplier)).sum(axis=-1, keepdims=True)
            multiplier += (terms.sum(axis=-1, keepdims=True) - 1) / slopes
        across = points / (squares + multiplier)
        sizes = norms(across)
        return across * squares, across / sizes[..., None], multiplier[..., 0] * sizes


EARTH = _Earth(0.0, 6.15e6)
SMOOTH = {"sphere": Smooth(0.0, 1.0), "torus": Smooth(1.0, 0.4), "earth": EARTH}
