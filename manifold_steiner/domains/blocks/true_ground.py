"""Some pixels of a large raster as a domain of their own, on which a network is priced."""

from dataclasses import dataclass, replace

import numpy as np

from ...maps.extent import Extent
from ...maps.plan import Plan
from ...maps.window import cut_out
from ...problem.units import Units
from ...routing.routers.pyramid import Corridor
from ...support.arrays import Array
from ..composed import Domain
from ..geometries.surface import SurfaceGeometry
from ..triangulation import of_window


@dataclass(frozen=True, eq=False)
class DomainCorridor(Corridor):
    domain: Domain  # of its pixels, which delivers a network on them


@dataclass(frozen=True, eq=False)
class Corridors:
    extent: Extent
    plan: Plan
    terminals: Array  # (rows, 3) in Cartesian metres, for each row of the user's table
    fixed: Array  # the pixels that every corridor has

    def on(self, pixels: Array, rows: Array, units: Units) -> Corridor:
        """Return the corridor of some pixels, with the terminals of some `rows`, for a router that
        works in the given `units`. Raises `InputError` if it does not join them.
        """
        survey = self.extent.survey
        window = cut_out(self.extent, np.union1d(pixels, self.fixed), self.plan.frame)
        closed = replace(window.constrained, outside=None)
        window = replace(window, constrained=closed, terminals=self.terminals)
        domain = of_window(window, survey.layers).domain(survey.table).keeping(rows)
        geometry, own = domain.geometry, domain.units
        assert isinstance(geometry, SurfaceGeometry)
        return DomainCorridor(
            mesh=geometry.mesh,
            terminals=geometry.nodes,
            unit=own.length * own.cost / (units.length * units.cost),
            to_plan=lambda points: self.plan.from_map(domain.coordinates.stored(points)),
            domain=domain,
        )
