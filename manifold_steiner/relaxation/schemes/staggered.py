"""The staggered scheme (4.1)–(4.2), with the refine-and-merge cycle of section 5.1."""

import numpy as np

from ...geometry.box import lift
from ...geometry.grid import Grid
from ...geometry.refinement.marking import refine_grid
from ...problem.coupling import Coupling
from ...problem.limits import require_solver_memory
from ...routing.routers.base import Router
from ...support.arrays import Array, scatter
from ..discrete import DiscreteProblem
from .cycle import Cycle
from .protocol import Field, Scheme, Stage

_RESOLUTION, _CYCLES = {2: 32, 3: 8}, {2: 5, 3: 3}  # by dimension


def discretise(grid: Grid, cells: Array, coupling: Coupling) -> DiscreteProblem:
    """Return the discrete problem. Its unknowns are the normal velocities on the inner faces.

    The parts of a large face share one.
    """
    count, dimension = grid.indices.shape
    cell, axis, upper = np.nonzero(grid.neighbours >= 0)
    other = grid.neighbours[cell, axis, upper]
    # The larger of the two cells owns the face; of two equal ones, the lower.
    owns = grid.levels[cell] < grid.levels[other] + upper
    sides = (np.where(owns, cell, other) * dimension + axis) * 2 + np.where(owns, upper, 1 - upper)
    faces, unknown = np.unique(sides, return_inverse=True)
    volumes = grid.sizes.prod(axis=1)
    outflows = (2 * upper - 1) * volumes[cell] / grid.sizes[cell, axis]
    return DiscreteProblem(
        divergence=scatter(outflows, cell, unknown, (count, len(faces))),
        loads=coupling.supply(cells, count),
        averaging=scatter(
            np.full(1, 0.5), cell * dimension + axis, unknown, (count * dimension, len(faces))
        ),
        weights=volumes,
        costs=np.ones(count),
        masses=coupling.masses,
        tariff=coupling.tariff,
        redundant=cells[-1:],
    )


class StaggeredScheme(Scheme[Grid]):
    """Point q is cell q."""

    @property
    def _usual_cycles(self) -> int:
        return _CYCLES[self.domain.box.dimension]

    def _check_size(self, cells: int) -> None:
        require_solver_memory(
            cells, self.domain.box.dimension, len(self.coupling.masses), self.options.memory
        )

    def first_mesh(self, router: Router | None) -> Grid:
        box, places = self.domain.box, self.domain.places
        resolution = self.options.resolution or _RESOLUTION[box.dimension]
        self._check_size(int(box.cells_per_side(resolution).prod(dtype=float)))
        grid = Grid.uniform(box, resolution)
        # Two terminals in one cell would cancel.
        while (crowded := np.bincount(grid.locate(places), minlength=len(grid.levels)) > 1).any():
            grid = grid.split(crowded).balanced()
        return grid

    def discretise(self, placed: Grid) -> DiscreteProblem:
        return discretise(placed, placed.locate(self.domain.places), self.coupling)

    def refine(self, cycle: Cycle[Grid]) -> Stage[Grid]:
        old = cycle.placed
        grid = refine_grid(old, cycle.density(), old.locate(self.domain.places))
        self._check_size(len(grid.levels))
        start = cycle.solution.as_start().inherited(old.locate(grid.centres), len(old.levels))
        return Stage(self, grid, start)

    def field(self, cycle: Cycle[Grid]) -> Field:
        grid, problem, solution = cycle.placed, cycle.problem, cycle.solution
        depths = (grid.levels.max() - grid.levels)[:, None, None]
        corners = ((grid.indices[:, None] + grid.offsets) << depths).reshape(-1, problem.dimension)
        lattice, cells = np.unique(corners, axis=0, return_inverse=True)
        points = lift(grid.box.low + lattice * grid.sizes.min(axis=0))
        cells = cells.reshape(len(problem.weights), -1)
        ways = np.broadcast_to(np.eye(3, problem.dimension), (len(cells), 3, problem.dimension))
        kind = "pixel" if problem.dimension == 2 else "voxel"
        subsets = cycle.subset_densities(self.coupling, self.solved_for)
        return Field(kind, points, cells, cycle.density(), solution.fluxes(problem, ways), subsets)
