"""The `staggered` scheme, with the refine-and-merge cycle of section 5.1."""

import numpy as np

from .._discrete import DiscreteProblem, Start
from .._domains.box import lift
from .._domains.grid import Grid
from .._limits import require_room
from .._refinement.marking import refine_grid
from .._schemes import staggered
from .._setup.site import BoxSite
from .._solvers.choice import memory_limit
from .base import Field, Method, Solved

_RESOLUTION = {2: 32, 3: 8}


class StaggeredMethod(Method[Grid]):
    @property
    def default_cycles(self) -> int:
        return 5 if self.case.kind == "plane" else 3

    def _check_size(self, cells: int) -> None:
        require_room(
            cells,
            2 if self.case.kind == "plane" else 3,
            len(self.demand.masses),
            memory_limit(self.options),
        )

    def _first(self) -> Grid:
        site = self.case.site
        assert isinstance(site, BoxSite)
        resolution = self.options.resolution or _RESOLUTION[site.box.dimension]
        self._check_size(int(site.box.cells_per_side(resolution).prod(dtype=float)))
        grid = Grid.uniform(site.box, resolution)
        # Two terminals in one cell would cancel.
        while (
            crowded := np.bincount(grid.locate(site.places), minlength=len(grid.levels)) > 1
        ).any():
            grid = grid.split(crowded).balanced()
        return grid

    def _discretise(self, geometry: Grid) -> DiscreteProblem:
        return staggered.discretise(geometry, geometry.locate(self.case.site.places), self.demand)

    def _refine(self, last: Solved[Grid]) -> tuple[Grid, Start]:
        old = last.geometry
        grid = refine_grid(
            old, last.solution.density(last.problem), old.locate(self.case.site.places)
        )
        self._check_size(len(grid.levels))
        return grid, last.solution.carried(old.locate(grid.centres), len(old.levels))

    def field(self) -> Field:
        assert self.last is not None
        grid, problem, solution = self.last.geometry, self.last.problem, self.last.solution
        corners = (grid.indices[:, None] + grid.offsets) << (grid.levels.max() - grid.levels)[
            :, None, None
        ]
        lattice, cells = np.unique(
            corners.reshape(-1, problem.dimension), axis=0, return_inverse=True
        )
        points = lift(grid.box.low + lattice * grid.sizes.min(axis=0))
        flux = np.pad(solution.flux(problem), ((0, 0), (0, 3 - problem.dimension), (0, 0)))
        kind = "pixel" if problem.dimension == 2 else "voxel"
        return Field(
            kind, points, cells.reshape(len(grid.levels), -1), solution.density(problem), flux
        )
