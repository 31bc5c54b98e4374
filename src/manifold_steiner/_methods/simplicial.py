"""What the schemes on triangles and tetrahedra share: the first mesh, and the way to the next."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array, lengths
from .._domains.locate import Locator
from .._domains.mesh import Mesh
from .._domains.orientation import UnfitMeshError, oriented
from .._limits import require_cells, require_room
from .._refinement import mmg
from .._refinement.marking import refine_by_energy
from .._refinement.sizing import size_map
from .._schemes.assemblers import CLOSED_FORMS, Assembler
from .._setup.in_box import mesh_around
from .._setup.site import BoxSite, SurfaceSite
from .._solvers.choice import memory_limit
from ..errors import InputError
from .base import Method, Solved

_BOX_RESOLUTION = {2: 8, 3: 4}


@dataclass(frozen=True, eq=False)
class Placed:
    mesh: Mesh
    terminals: Array  # its vertices
    drift: float | None = None  # how far Mmg has moved the surface, if it has remeshed it


class SimplicialMethod(Method[Placed]):
    @property
    def _assembler(self) -> Assembler:
        if self.options.assembler == "numpy":
            return CLOSED_FORMS
        from .._firedrake import assembly

        return Assembler(
            assembly.corner_gradients,
            assembly.linear_gradients,
            assembly.rt0_operators,
            assembly.p2_operators,
        )

    @property
    def cells(self) -> int:
        assert self.last is not None
        return len(self.last.geometry.mesh.cells)

    def details(self) -> dict[str, Any]:
        assert self.last is not None
        drift = self.last.geometry.drift
        return super().details() | (
            {} if drift is None else {"drift": drift * self.case.site.units.length}
        )

    @property
    def _is_linear(self) -> bool:
        return False

    def _given(self, fine: bool = False) -> Placed:
        """The user's mesh, or the first one of a built-in domain."""
        site, options = self.case.site if fine else self.case.coarse or self.case.site, self.options
        if isinstance(site, BoxSite):
            resolution = options.resolution or _BOX_RESOLUTION[site.box.dimension]
            require_cells(
                site.box.cells_per_side(resolution).prod(dtype=float)
                * (4 * site.box.dimension - 6),
                "the mesh",
            )
            placed = Placed(*mesh_around(site, resolution))
        else:
            assert isinstance(site, SurfaceSite)
            placed = Placed(site.mesh, site.nodes)
        self._check_size(placed.mesh)
        if options.scheme == "potential" and options.refine == "bisect":
            return placed
        try:
            return replace(placed, mesh=oriented(placed.mesh))
        except UnfitMeshError as error:
            who = "Mmg" if options.scheme == "potential" else f"the {options.scheme} scheme"
            raise InputError(
                f"{who} needs an orientable manifold, and the mesh has {error}; look at "
                f"{site.units.describe(error.place)}. The default scheme and refinement take "
                "such a mesh."
            ) from error

    def _check_size(self, mesh: Mesh) -> None:
        sources, limit = len(self.demand.masses), memory_limit(self.options)
        require_room(len(mesh.cells), mesh.dimension, sources, limit, self._is_linear)

    def _onto_shape(self, mesh: Mesh) -> Mesh:
        site = self.case.site
        if isinstance(site, SurfaceSite) and site.shape is not None:
            return replace(mesh, points=site.project(mesh.points))
        return mesh

    def _density(self, last: Solved[Placed]) -> Array:
        """(cells,)."""
        return (
            last.solution.density(last.problem)
            .reshape(len(last.geometry.mesh.cells), -1)
            .mean(axis=1)
        )

    def _next(self, last: Solved[Placed], chords: bool) -> tuple[Placed, Array]:
        """The next mesh, and each cell's parent. A bisected one is not yet on its shape."""
        placed, density = last.geometry, self._density(last)
        if self.options.refine == "mmg":
            new = self._remesh(placed, size_map(placed.mesh, density, placed.terminals))
            parents = Locator(placed.mesh).nearest(new.mesh.centres)[0]
        else:
            mesh, parents = refine_by_energy(
                placed.mesh, density, placed.mesh.points[placed.terminals], chords
            )
            new = replace(placed, mesh=mesh)
        self._check_size(new.mesh)
        return new, parents

    def _remesh(self, placed: Placed, sizes: Array) -> Placed:
        """Run Mmg, and put its vertices back on the surface, so that drift does not add up."""
        mesh, terminals = mmg.remesh(placed.mesh, sizes, placed.terminals, self.stopped)
        site = self.case.site
        if not isinstance(site, SurfaceSite):
            return Placed(mesh, terminals, 0.0)
        if site.shape is not None:
            mesh = self._onto_shape(mesh)
            return Placed(
                mesh, terminals, float(lengths(site.project(mesh.centres) - mesh.centres).max())
            )
        surface = Locator(site.surface)
        back, moved = (
            site.surface.position(*surface.nearest(mesh.points)[:2]),
            np.ones((len(mesh.points), 1), bool),
        )
        while True:  # leave the vertices of any triangle that this would fold
            trial = replace(mesh, points=np.where(moved, back, mesh.points))
            folded = (trial.area_vectors * mesh.area_vectors).sum(axis=1) < 0.1 * mesh.volumes**2
            if not folded.any():
                break
            moved[mesh.cells[folded]] = False
        mesh = trial
        outward = surface.nearest(np.vstack([mesh.quadratic_points, mesh.centres]))[2]
        inward = Locator(mesh).nearest(site.surface.points)[2]
        return Placed(mesh, terminals, float(max(outward.max(), inward.max())))
