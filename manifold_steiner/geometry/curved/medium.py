"""What a step costs at each place of a surface, where that is more than its length.

A curved cell, a cost that varies and a metric are one thing here: a tensor g on the flat cells of
a model, for which a step d costs √(dᵀgd), times its face's own cost.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...problem.units import Units, as_text
from ...support.arrays import Array, lengths
from ..mesh import Mesh
from ..tensors import determinants
from .bernstein import Polynomials, lattice

_INSET = 1e-7  # toward a cell's centre, so that a jump on its border is seen from inside
_LEAST_ORDER, _MOST_ORDER = 4, 14  # beyond that, interpolation on a lattice loses too many digits
_GAUSS = np.polynomial.legendre.leggauss(4)
QUADRATURE_WEIGHTS = _GAUSS[1] / 2  # of the points of `quadrature`


class Spots(NamedTuple):
    """Some places on each of n of the input's polygons."""

    polygons: Array  # (n,)
    barycentric: Array  # (n, k, 3), if the polygons are triangles
    points: Array  # (n, k, 3) in the user's coordinates


Sampler = Callable[[Spots], Array]


def quadrature(ends: Array) -> Array:
    """Return the points at which straight pieces (n, 2, 3) are priced."""
    along = (1 + _GAUSS[0][:, None]) / 2
    return ends[:, :1] + along * (ends[:, 1:] - ends[:, :1])


@dataclass(frozen=True, eq=False)
class Medium:
    """Places are given by a cell of `surface`, and by points (n, k, 3) in the domain's units."""

    surface: Mesh  # the mended model; its `origin` is the input's polygons
    units: Units
    corners: Array  # (cells, 3, 3) barycentric in those polygons
    coordinates: Polynomials | None  # on each cell, unless the model is the surface itself
    metric: Array | None  # (cells, 3, 3)
    sampler: Sampler | None  # gives c², shape (n, k, 1), or c²M, shape (n, k, 9)
    is_linear: bool = False  # whether that c is known to be linear on each cell

    @property
    def is_even(self) -> bool:
        """Whether g is constant on each cell."""
        return self.sampler is None and self._degree == 0

    @property
    def is_sampled(self) -> bool:
        """Whether g may differ from the polynomials that interpolate it."""
        is_unknown = self.sampler is not None and not self.is_linear
        return is_unknown or self._degree > _MOST_ORDER

    @property
    def _degree(self) -> int:
        """The degree of g, as far as that is known."""
        of_cells = 0 if self.coordinates is None else 2 * self.coordinates.degree - 2
        return of_cells + 2 * self.is_linear

    @property
    def order(self) -> int:
        """The degree at which g is interpolated."""
        return min(max(self._degree, 2 if self.sampler is None else _LEAST_ORDER), _MOST_ORDER)

    @cached_property
    def _gradients(self) -> Array:
        return self.surface.barycentric_gradients @ self.surface.frames

    def _barycentric(self, cells: Array, points: Array) -> Array:
        offsets = points - self.surface.centres[cells, None]
        return 1 / 3 + offsets @ self._gradients[cells].mT

    def nodes(self, mesh: Mesh, barycentric: Array | None = None) -> Array:
        """Return points in each cell of a refinement: by default, those at which g is
        interpolated.
        """
        places = lattice(self.order) if barycentric is None else barycentric
        inset = 0.0 if self.sampler is None else _INSET
        return (places + inset * (1 / 3 - places)) @ mesh.corners()

    def images(self, cells: Array, points: Array) -> Array:
        """Return the true positions of points of the model, in the user's coordinates."""
        if self.coordinates is None:
            return self.units.outward(points)
        return self.coordinates.at(cells, self._barycentric(cells, points))[0]

    def samples(self, cells: Array, points: Array) -> Array:
        """Return the values of the user's cost and metric at points of the model."""
        return self._samples(cells, points, self.images(cells, points))

    def _samples(self, cells: Array, points: Array, images: Array) -> Array:
        if self.sampler is None:
            return np.ones((len(cells), 1, 1))
        return self.sampler(self.spots(cells, points, images))

    def spots(self, cells: Array, points: Array, images: Array) -> Spots:
        """Return points of the model, which have these true positions, as spots of the input."""
        places = self._barycentric(cells, points) @ self.corners[cells]
        return Spots(self.surface.origin[cells], places, images)

    def normals(self, cells: Array, points: Array) -> Array:
        """Return (n, k, 3) the unit normals of the true surface at points of the model."""
        tangents = self._pushed(cells, points, self.surface.part(cells).frames)[1]
        normals = np.cross(tangents[:, :, 0], tangents[:, :, 1])
        return normals / lengths(normals).clip(1e-300)[..., None]

    def _pushed(self, cells: Array, points: Array, vectors: Array) -> tuple[Array, Array]:
        """Return the images of the points, and of the vectors (n, v, 3) at each of them."""
        if self.coordinates is None:
            shape = *points.shape[:2], *vectors.shape[1:]
            return self.images(cells, points), np.broadcast_to(vectors[:, None], shape)
        images, slopes = self.coordinates.at(cells, self._barycentric(cells, points))
        return images, (vectors @ self._gradients[cells].mT / self.units.length)[:, None] @ slopes

    def _products(self, cells: Array, samples: Array, vectors: Array) -> Array:
        if samples.shape[2] > 1:
            return vectors @ samples.reshape(*samples.shape[:2], 3, 3) @ vectors.mT
        weighted = vectors if self.metric is None else vectors @ self.metric[cells, None]
        return samples[..., None] * np.einsum("nkvx,nkwx->nkvw", weighted, vectors)

    def tensors(self, mesh: Mesh, points: Array) -> Array:
        """Return (cells, k, 2, 2) g at points of the cells of a refinement, in their frames."""
        images, frames = self._pushed(mesh.origin, points, mesh.frames)
        found = self._products(mesh.origin, self._samples(mesh.origin, points, images), frames)
        found[self.surface.cost[mesh.origin] == 0] = np.eye(2)  # it may only stand for an edge
        if (flat := ~(determinants(found) > 1e-14 * found[..., 0, 0] * found[..., 1, 1])).any():
            place = as_text(images[flat][0])
            raise InputError(f"the metric or the cell at {place} leaves a direction no length.")
        return found

    def measure(self, cells: Array, ends: Array) -> tuple[Array, Array]:
        """Return the true lengths of straight pieces (n, 2, 3) of the model, and their prices."""
        points, weights = quadrature(ends), QUADRATURE_WEIGHTS
        images, steps = self._pushed(cells, points, ends[:, 1:] - ends[:, :1])
        squares = self._products(cells, self._samples(cells, points, images), steps)[..., 0, 0]
        prices = self.surface.cost[cells] * (np.sqrt(squares.clip(0)) @ weights)
        return lengths(steps[:, :, 0]) @ weights, prices
