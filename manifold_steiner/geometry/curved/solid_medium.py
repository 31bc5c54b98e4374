"""A cost that varies within the tetrahedra of a solid."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...problem.units import Units
from ...support.arrays import Array, lengths
from ..locate import Locator
from ..mesh import Mesh
from ..placed import CostBounds
from ..refinement.bisection import bisect
from .bernstein import interpolate, lattice
from .medium import QUADRATURE_WEIGHTS, Sampler, Spots, quadrature

_PLACES = lattice(3, corners=4)  # the cost is taken as the cubic through its values at these
_INSET = 1e-7  # toward a cell's centre, so that a jump on its border is seen from inside
_CHUNK = 5000  # cells
_JUMP = 0.6  # an undershoot, over the samples' range: a parabola has a third, a jump about one
_SCATTERED, _MOST_WITNESSES = 200_000, 3000  # points at which the cost is tested; those kept
_NEW = 1e-3  # relative: a smaller surprise changes no gap
_LEAST_CELLS = 4000  # on which a function is sampled
_LEAST_KEPT = 0.8  # a cell that proves less of its cost is cut before it is used
_MOST_LEVELS = 6  # of that


@dataclass(frozen=True, eq=False)
class SolidMedium:
    """Places are given by a cell of `solid`, and by points (n, k, 3) in the domain's units."""

    is_even: ClassVar[bool] = False

    solid: Mesh  # its `origin` is the sampler's polygons, and the samples multiply its costs
    units: Units
    sampler: Sampler  # gives c², shape (n, k, 1)
    locate: Callable[[Spots], Spots]  # gives spots their barycentric coordinates
    is_sampled: bool  # or else the cost is known to be linear on each cell

    def spots(self, cells: Array, points: Array) -> Spots:
        """Return places as spots of the input, which have no barycentric coordinates yet."""
        return Spots(self.solid.origin[cells], points[..., :0], self.units.outward(points))

    def samples(self, cells: Array, points: Array) -> Array:
        """Return (n, k) the values of the user's cost."""
        found = [np.zeros((0, points.shape[1]))]
        for rows in (slice(at, at + _CHUNK) for at in range(0, len(cells), _CHUNK)):
            found.append(np.sqrt(self.sampler(self.spots(cells[rows], points[rows]))[..., 0]))
        return np.vstack(found)

    def on_lattices(self, mesh: Mesh, places: Array = _PLACES) -> Array:
        """Return (cells, places) the samples at some barycentric places in a refinement's cells."""
        return self.samples(mesh.origin, (places + _INSET * (1 / 4 - places)) @ mesh.corners())

    def measure(self, cells: Array, ends: Array) -> tuple[Array, Array]:
        """Return the lengths of straight pieces (n, 2, 3), and their prices."""
        sizes = lengths(ends[:, 1] - ends[:, 0])
        means = self.samples(cells, quadrature(ends)) @ QUADRATURE_WEIGHTS
        return sizes, sizes * means * self.solid.cost[cells]

    def fitted(self, mesh: Mesh) -> Mesh:
        """Return a refinement whose cost is linear on each cell, and true at its corners."""
        return self._graded(mesh, self.on_lattices(mesh, np.eye(4)))

    def _graded(self, mesh: Mesh, values: Array) -> Mesh:
        """Return a refinement with some `values` (cells, 1 or 4) of the samples at its corners."""
        means = values.mean(axis=1)
        cost = self.solid.cost[mesh.origin] * means
        return replace(mesh, cost=cost, factors=values / means[:, None])

    def lowered(self, mesh: Mesh, degree: int) -> CostBounds:
        """Return a refinement with costs that are nowhere above the medium's."""
        samples = self.on_lattices(mesh)
        values, kept = self._lower(samples, degree)
        if self.is_sampled and len((witnesses := self._witnesses)[0]):
            points, true = witnesses
            cells, weights, _ = Locator(mesh).nearest(points)
            shares = np.ones(len(mesh.cells))
            np.minimum.at(shares, cells, true / (weights * values[cells]).sum(axis=1))
            values, kept = values * shares[:, None], kept * shares
        kept = np.where(self.solid.cost[mesh.origin] > 0, kept, 1.0)
        return CostBounds(self._graded(mesh, values), kept, mesh.borders)

    def _lower(self, samples: Array, degree: int) -> tuple[Array, Array]:
        """Return values at the corners whose interpolant is below the cubic through the samples,
        and the share of the cost that this keeps. For linear potentials a cell has one value.
        """
        terms, lowest = interpolate(samples, corners=4), samples.min(axis=1)
        least = terms.min(axis=1)
        # No polynomial follows a jump, so there the samples have to do.
        jumps = (lowest - least > _JUMP * np.ptp(samples, axis=1)) | (least < lowest / 2)
        constant = np.where(jumps, lowest, least)[:, None]
        kept = constant[:, 0] / samples.mean(axis=1)
        if degree == 1:
            return constant, kept
        corners = samples[:, _PLACES.argmax(axis=0)]
        linear = corners * (terms / (corners @ _PLACES.T)).min(axis=1, keepdims=True)
        closer = linear.mean(axis=1) / samples.mean(axis=1)
        return np.where((closer > kept)[:, None], linear, constant), np.maximum(closer, kept).clip(
            max=1
        )

    def _for_sampling(self, mesh: Mesh) -> Mesh:
        """Return a refinement, cut until a function has few dips between its cells' samples."""
        size = mesh.volumes.sum() / _LEAST_CELLS
        while self.is_sampled and (marked := mesh.volumes > 2 * size).any():
            mesh = bisect(mesh, marked)[0]
        return mesh

    @cached_property
    def _witnesses(self) -> tuple[Array, Array]:
        """Scattered points at which the cost dips below what the lattices show; and the samples."""
        mesh = self._for_sampling(replace(self.solid, origin=np.arange(len(self.solid.cells))))
        random = np.random.default_rng(0)
        volumes = np.cumsum(mesh.volumes)
        cells = np.searchsorted(volumes, (np.arange(_SCATTERED) + 0.5) / _SCATTERED * volumes[-1])
        weights = random.dirichlet(np.ones(4), _SCATTERED)
        points = mesh.position(cells, weights)
        true = self.samples(mesh.origin[cells], points[:, None])[:, 0]
        expected = (weights * self._lower(self.on_lattices(mesh), 2)[0][cells]).sum(axis=1)
        kept = random.permutation(np.flatnonzero(true < expected * (1 - _NEW)))[:_MOST_WITNESSES]
        return points[kept], true[kept]

    def resolved(self, mesh: Mesh) -> Mesh:
        """Return a refinement, bisected until it shows how the cost varies."""
        mesh = self._for_sampling(mesh)
        most = len(mesh.cells) + 2 * _LEAST_CELLS
        for _ in range(_MOST_LEVELS):
            marked = self.lowered(mesh, 2).kept < _LEAST_KEPT
            if not marked.any() or len(mesh.cells) + 3 * marked.sum() > most:
                break
            mesh = bisect(mesh, marked)[0]
        return mesh
