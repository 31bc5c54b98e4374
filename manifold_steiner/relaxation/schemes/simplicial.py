"""What the schemes on triangles and tetrahedra share: the first mesh, and the way to the next."""

from typing import Any

import numpy as np

from ...problem.limits import require_solver_memory
from ...support.arrays import Array
from .assemblers import Assembler, assembler_named
from .cycle import Cycle
from .local import values_held
from .protocol import Scheme
from .refiners import Placed


class SimplicialScheme(Scheme[Placed]):
    @property
    def _assembler(self) -> Assembler:
        return assembler_named(self.options.assembler)

    def details(self, cycle: Cycle[Placed]) -> dict[str, Any]:
        drift = cycle.placed.drift
        moved = {} if drift is None else {"drift": drift * self.domain.units.length}
        return super().details(cycle) | moved

    def _losses(self, placed: Placed) -> Array:
        """Return (cells,) the share of its energy that each loses to the domain's curvature."""
        return np.zeros(len(placed.mesh.cells))

    def _checked(self, placed: Placed) -> Placed:
        mesh, values = placed.mesh, values_held(placed, self.coupling)
        require_solver_memory(
            len(mesh.cells), mesh.dimension, values, self.options.memory, placed.degree == 1
        )
        return placed

    def _next(self, cycle: Cycle[Placed]) -> tuple[Placed, Array]:
        """Return the refiner's next mesh, and each cell's parent."""
        return self.refiner.refined(cycle.placed, cycle.density(), self._losses(cycle.placed))
