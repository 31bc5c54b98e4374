"""The `rt0` and `p2` schemes, with the paper's remeshing cycle."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Array
from .._discrete import DiscreteProblem, Start
from .._refinement.marking import separate
from .._refinement.sizing import COARSEST
from .._schemes import flux
from .base import Field, Solved
from .simplicial import Placed, SimplicialMethod

_COARSE_ENOUGH = 2500  # cells; a conic solve on many more takes minutes
_THINNEST = 40  # diameter squared over area; the sizes of thinner cells would mislead the size map


def _terminal_cells(placed: Placed) -> Array:
    """The smallest cell at each terminal. `separate` has seen to it that these differ."""
    mesh = placed.mesh
    stars = [np.flatnonzero((mesh.cells == vertex).any(axis=1)) for vertex in placed.terminals]
    return np.array([star[mesh.diameters[star].round(12).argmin()] for star in stars])


class FluxMethod(SimplicialMethod):
    @property
    def default_cycles(self) -> int:
        return 5 if self.options.scheme == "rt0" else 3

    def _parted(self, placed: Placed) -> Placed:
        """Two terminals in one cell would cancel."""
        mesh = placed.mesh
        if np.isin(mesh.cells, placed.terminals).sum(axis=1).max() > 1:
            mesh = separate(mesh, mesh.points[placed.terminals])
        return replace(placed, mesh=self._onto_shape(mesh))

    def _first(self) -> Placed:
        placed, built_in = self._given(), self.case.coarse is not None or self.case.kind == "plane"
        mesh = placed.mesh
        slivers = np.quantile(mesh.diameters**2 / mesh.volumes, 0.9) > _THINNEST
        unfit = not built_in and (len(mesh.cells) > _COARSE_ENOUGH or slivers)
        if self.options.refine == "mmg" and self.cycle_limit > 0 and unfit:
            placed = self._remesh(placed, np.full(len(placed.mesh.points), COARSEST / 2))
        return self._parted(placed)

    def _discretise(self, geometry: Placed) -> DiscreteProblem:
        mesh, cells = geometry.mesh, _terminal_cells(geometry)
        if self.options.scheme == "rt0":
            return flux.discretise_rt0(
                mesh, cells, self.demand, self._assembler.rt0_operators(mesh)
            )
        return flux.discretise_p2(mesh, cells, self.demand, self._assembler.p2_operators(mesh))

    def _refine(self, last: Solved[Placed]) -> tuple[Placed, Start | None]:
        placed, parents = self._next(last, chords=False)
        placed = self._parted(placed)
        if len(placed.mesh.cells) != len(parents):
            return placed, None
        return placed, last.solution.carried(parents, len(last.geometry.mesh.cells))

    def details(self) -> dict[str, Any]:
        assert self.last is not None
        unknowns = self.last.solution.unknowns
        if self.options.scheme == "rt0" or unknowns is None:
            return super().details()
        return super().details() | {"leak": flux.p2_leak(self.last.geometry.mesh, unknowns)}

    def field(self) -> Field:
        assert self.last is not None
        mesh, vectors = self.last.geometry.mesh, self.last.solution.flux(self.last.problem)
        if self.options.scheme == "rt0":
            vectors = mesh.frames.transpose(0, 2, 1) @ vectors
        return Field("triangle", mesh.points, mesh.cells, self._density(self.last), vectors)
