"""The cost of blocks of pixels: on each cell, no more than that of any pixel under it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.blocks.bounds import BlockBounds, block_bounds
from ...geometry.blocks.pixels import Pixels
from ...geometry.mesh import Mesh
from ...geometry.placed import CostBounds, PlacedMesh
from ...problem.units import Units
from ...support.arrays import Array
from ..cost import Cost
from .painting import typical_cost

_WALL = 4.0  # to cross a no-go cell costs as much as this many times the width of the window
K = dict(share=0.9, levels=6, growth=2.0, spread=0.3, rings=2)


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
        mesh = placed.mesh
        least, planar, kept = self._bounds(mesh)
        least = np.where(np.isinf(least), self._wall / np.sqrt(mesh.volumes), least)
        lowered = mesh = replace(mesh, cost=self.factors[mesh.origin] * least)
        borders = mesh.borders
        if planar is not None:
            metric = np.tile(np.eye(3), (len(planar), 1, 1, 1))
            metric[:, 0, :2, :2] = planar
            lowered = replace(mesh, metric=metric)
            sides = mesh.corners() - np.roll(mesh.corners(), 1, axis=1)
            borders = mesh.cost * np.sqrt(((sides @ metric[:, 0]) * sides).sum(axis=2)).sum(axis=1)
        # The lowered costs pose a problem of their own, so their own borders give the tolls.
        bounds = CostBounds(lowered, np.where(mesh.cost > 0, kept, 1.0), borders)
        return replace(placed, mesh=mesh, lower=lambda *_: bounds)

    def fit(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        return self.bounded(placed)
