"""Some pixels of a large raster as true triangles, on which a network is priced."""

from dataclasses import dataclass, replace

import numpy as np

from ...geometry.editing.reachable import Landing, Reachable, reachable
from ...maps.extent import Extent
from ...maps.plan import Plan
from ...maps.window import Window, cut_out
from ...support.arrays import Array


@dataclass(frozen=True, eq=False)
class Corridor:
    window: Window
    ground: Reachable  # of that window, in units of its own
    plan: Plan

    def to_plan(self, points: Array) -> Array:
        """Return points of the ground as (count, 2) columns and rows."""
        in_metres = self.ground.units.outward(points)
        return self.plan.from_map(self.window.frame.from_metres(in_metres))


@dataclass(frozen=True, eq=False)
class TrueGround:
    """The part of a map that corridors are cut from."""

    extent: Extent
    plan: Plan
    terminals: Array  # (rows, 3) in Cartesian metres, for each row of the user's table
    fixed: Array  # the pixels that every corridor has

    def corridor(self, pixels: Array) -> Corridor:
        """Return that of some flat indices. Raises `InputError` unless it joins the terminals."""
        window = cut_out(self.extent, np.union1d(pixels, self.fixed), self.plan.frame)
        closed = replace(window.constrained, outside=None)
        landing = Landing.of(closed.mesh, self.terminals)
        ground = reachable(closed, landing, self.extent.survey.table.descriptions)
        return Corridor(window, ground, self.plan)
