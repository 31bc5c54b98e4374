"""The cost of blocks of pixels: on each cell, no more than that of any pixel under it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.blocks.lowering import BlockBounds, block_bounds
from ...geometry.blocks.pixels import Pixels
from ...geometry.mesh import Mesh
from ...geometry.placed import CostBounds, PlacedMesh
from ...geometry.refinement.bisection import bisect
from ...geometry.refinement.marking import SMALLEST, bulk, refine_by_energy
from ...problem.units import Units
from ...support.arrays import Array
from ..cost import Cost
from .painting import typical_cost

_WALL = 4.0  # to cross a no-go cell costs as much as this many times the width of the window
# Quadratic potentials pay on so few cells if those lose so little, and never on so many.
_FEW_CELLS, _SMALL_LOSS, _MANY_CELLS = 30_000, 0.04, 250_000
_MOST_LEVELS, _MOST_GROWTH = 4, 1.8  # in one cycle; the flux moves as the blocks get dearer
_SHARE = 0.8  # of the loss, in the cells that one level cuts
_AIM = 0.7  # of the loss that is allowed; the flux will find more
# Where the flux will go next: its neighbours get this share of a cell's use, and a faint flux
# counts for more than it carries, by this power.
_SPREAD, _POWER = 0.2, 0.8
# A flux that is stopped at a wall of no-go pixels crosses at the next block that still hides it. So
# along such blocks its use spreads for so many steps, and keeps this share at each.
_WALL_STEPS, _WALL_SPREAD = 24, 0.9


@dataclass(frozen=True, eq=False)
class BlockCost(Cost):
    pixels: Pixels
    units: Units
    factors: Array  # for each of the first blocks: what its pixels' costs are multiplied by

    def _bounds(self, mesh: Mesh) -> BlockBounds:
        return block_bounds(self.pixels, self.units.outward(mesh.corners())[..., :2])

    @cached_property
    def _wall(self) -> float:
        """The price of a way across a no-go cell. A finite one still bounds the cost from below."""
        return _WALL * typical_cost(self.pixels) * self.pixels.size.max() / self.units.length

    def bounded(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        """Return the mesh with the least cost under each cell, and with its bounds."""
        bounds = self._lowered(placed.mesh)
        own = replace(bounds.mesh, metric=None) if bounds.mesh.metric is not None else bounds.mesh
        return replace(
            placed, mesh=own, lower=lambda mesh, _: bounds if mesh is own else self._lowered(mesh)
        )

    fit = bounded

    def _lowered(self, mesh: Mesh) -> CostBounds:
        """Return the bounds on a mesh's costs.

        The lowered costs pose a problem of their own, so their own borders give the tolls.
        """
        least, planar, kept, is_mixed = self._bounds(mesh)
        least = np.where(np.isinf(least), self._wall / np.sqrt(mesh.volumes), least)
        cost = self.factors[mesh.origin] * least
        sides, metric = mesh.corners() - np.roll(mesh.corners(), 1, axis=1), None
        squares = sides**2
        if planar is not None:
            metric = np.tile(np.eye(3), (len(planar), 1, 1, 1))
            metric[:, 0, :2, :2] = planar
            squares = (sides @ metric[:, 0]) * sides
        borders = cost * np.sqrt(squares.sum(axis=2)).sum(axis=1)
        kept = np.where(cost > 0, kept, 1.0)
        return CostBounds(replace(mesh, cost=cost, metric=metric), kept, borders, is_mixed)

    def suits_linear(self, cells: int, lost: float, gap: float) -> bool:
        if cells <= _FEW_CELLS:
            return lost > _SMALL_LOSS
        return cells > _MANY_CELLS or lost > gap / 10

    def refined(
        self, placed: PlacedMesh[Mesh], density: Array, cones: Array, losses: Array, allowed: float
    ) -> tuple[Mesh, Array]:
        """Cut the blocks that lose the most. Once little is lost, also refine as any mesh is."""
        energies = density * placed.mesh.volumes
        is_mixed = placed.cost_bounds.may_hide_wall
        assert is_mixed is not None
        expected = _expected_density(placed.mesh, density, is_mixed)
        mesh, parents = self._cut(placed.mesh, expected, losses, _AIM * allowed * energies.sum())
        if len(mesh.cells) > len(energies) and energies @ losses > 2 * allowed * energies.sum():
            return mesh, parents
        mesh, step = refine_by_energy(
            mesh, density[parents], cones, np.zeros(len(parents)), allowed
        )
        return mesh, parents[step]

    def _cut(self, mesh: Mesh, density: Array, losses: Array, aim: float) -> tuple[Mesh, Array]:
        """Return the mesh, bisected until an energy density loses only `aim`; and the parents.

        A block's loss does not fall steadily with its size, so each new cell is scanned.
        """
        before, parents = len(mesh.cells), np.arange(len(mesh.cells))
        for _ in range(_MOST_LEVELS):
            lost = density[parents] * mesh.volumes * losses * (mesh.diameters > SMALLEST)
            if lost.sum() <= aim or len(mesh.cells) > _MOST_GROWTH * before:
                break
            gains = lost / (1 - losses).clip(0.2)  # what the energy would rise by
            mesh, step = bisect(mesh, bulk(gains, _SHARE))
            is_new = np.bincount(step)[step] > 1
            parents, losses = parents[step], losses[step]
            losses[is_new] = 1 - self._bounds(mesh.part(is_new)).kept
        return mesh, parents


def _expected_density(mesh: Mesh, density: Array, is_mixed: Array) -> Array:
    """Return a density that also has some energy where the flux may go next."""
    full = mesh.cost / mesh.diameters  # the density of one line across a cell
    use = np.divide(density, full, out=np.zeros(len(full)), where=full > 0)
    use[is_mixed] = _spread(use[is_mixed], mesh.cells[is_mixed], _WALL_SPREAD, _WALL_STEPS)
    return _spread(use, mesh.cells, _SPREAD, steps=1) ** _POWER * full


def _spread(use: Array, cells: Array, share: float, steps: int) -> Array:
    """Return the use of some cells, after each has passed a share to those that it touches."""
    at_vertices = np.zeros(cells.max(initial=0) + 1)
    for _ in range(steps):
        np.maximum.at(at_vertices, cells.ravel(), np.repeat(use, 3))
        use = np.maximum(use, share * at_vertices[cells].max(axis=1))
    return use
