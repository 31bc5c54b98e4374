"""What the schemes on triangles and tetrahedra share: the first mesh, and the way to the next."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...domains.remeshing import mmg
from ...domains.remeshing.sizing import size_map
from ...errors import InputError
from ...geometry.locate import Locator
from ...geometry.markers import labels_of
from ...geometry.mesh import Mesh
from ...geometry.orientation import UnfitMeshError, oriented
from ...geometry.placed import PlacedMesh
from ...problem.limits import require_solver_memory
from ...support.arrays import Array
from .assemblers import Assembler, assembler_named
from .local import values_held
from .protocol import Cycle, Scheme

Placed = PlacedMesh[Mesh]
_GEOMETRY = 0.4  # the share of the gap that flat cells on a curved domain may take


class SimplicialScheme(Scheme[Placed]):
    @property
    def _assembler(self) -> Assembler:
        return assembler_named(self.options.assembler)

    def cells(self, cycle: Cycle[Placed]) -> int:
        return len(cycle.placed.mesh.cells)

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

    def _oriented(self, placed: Placed, who: str) -> Placed:
        try:
            return replace(placed, mesh=oriented(placed.mesh))
        except UnfitMeshError as error:
            raise InputError(
                f"{who} needs an orientable manifold, and the mesh has {error}; look at "
                f"{self.domain.units.describe(error.place)}. The default scheme and refinement "
                "take such a mesh."
            ) from error

    def _next(self, cycle: Cycle[Placed]) -> tuple[Placed, Array]:
        """Return the next mesh, and each cell's parent.

        A bisected one is not yet on a curved domain.
        """
        old, terminals, density = cycle.placed.mesh, cycle.placed.terminals, self.density(cycle)
        if self.options.refine == "mmg":
            new = self._remeshed(cycle.placed, size_map(old, density, terminals))
            return new, Locator(old).nearest(new.mesh.centres)[0]
        losses, allowed = self._losses(cycle.placed), _GEOMETRY * self.options.gap
        cones = self.domain.cones(cycle.placed)
        mesh, parents = self.domain.cost.refined(cycle.placed, density, cones, losses, allowed)
        return replace(cycle.placed, mesh=mesh), parents

    def _remeshed(self, placed: Placed, sizes: Array) -> Placed:
        old, labels = placed.mesh, None
        if (marked := self.domain.markers_on(old)) is not None:
            labels = mmg.Labels(*map(labels_of, marked, (len(old.cells), len(old.edges))))
        mesh, terminals = mmg.remesh(old, sizes, placed.terminals, self.stopped, labels)
        return self.domain.fit_remeshed(PlacedMesh(mesh, terminals))
