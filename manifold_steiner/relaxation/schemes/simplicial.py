"""What the schemes on triangles and tetrahedra share: the first mesh, and the way to the next."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...geometry.mesh import Mesh
from ...problem.limits import require_solver_memory
from ...routing.routers.base import Hints
from ...support.arrays import Array
from ...support.kdtree import kd_tree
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

    def adopt(self, placed: Placed) -> Placed:
        """Return a mesh from a refiner, made ready to be discretised."""
        return self.domain.fit(self._checked(placed))

    def _with_use(self, hints: Hints, cycle: Cycle[Placed]) -> Hints:
        """Return the hints with a mesh of the routers, and how much the flux uses each cell."""
        placed, density = cycle.placed, cycle.density()
        if not self.refiner.keeps_numbering:  # so carry the energy to the domain's own mesh
            placed, energies = self.domain.first_mesh(), density * cycle.placed.mesh.volumes
            density = _density_on(placed.mesh, cycle.placed.mesh, energies)
        # Across the width of a cell, a stretch that is used in full has about the density one.
        scales, spread = placed.mesh.scales[:, 0], density * placed.mesh.diameters
        use = np.divide(spread, scales, out=np.ones(len(scales)), where=scales > 0)
        return replace(hints, mesh=placed.mesh, terminals=placed.terminals, use=use)


def _density_on(mesh: Mesh, other: Mesh, energies: Array) -> Array:
    """Return (cells,) the density on a mesh, of the energies on the cells of another."""
    gathered = np.bincount(kd_tree(mesh.centres).query(other.centres)[1], energies, len(mesh.cells))
    below = kd_tree(other.centres).query(mesh.centres)[1]
    is_finer = mesh.volumes < other.volumes[below]
    return np.where(is_finer, (energies / other.volumes)[below], gathered / mesh.volumes)
