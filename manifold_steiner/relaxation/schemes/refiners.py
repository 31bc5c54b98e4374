"""The two ways from one mesh to the next: bisection, and remeshing by Mmg."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...domains.composed import Domain
from ...domains.remeshing import mmg
from ...domains.remeshing.sizing import COARSEST, size_map
from ...geometry.locate import Locator
from ...geometry.markers import labels_of
from ...geometry.mesh import Mesh
from ...geometry.orientation import oriented
from ...geometry.placed import PlacedMesh
from ...support.arrays import Array

Placed = PlacedMesh[Mesh]
_log = logging.getLogger(__name__)
_GEOMETRY = 0.4  # the share of the gap that flat cells on a curved domain may take


@dataclass(frozen=True, eq=False)
class Refiner(ABC):
    """A way to refine the meshes of one domain. `stopped` is polled while a mesh is made."""

    # Whether each new cell lies in an old one, and the old vertices keep their numbers.
    keeps_numbering: ClassVar[bool]
    domain: Domain
    gap: float
    stopped: Callable[[], bool]

    @classmethod  # noqa: B027 - bisection needs nothing
    def check(cls) -> None:
        """Raise `MissingComponentError` if a program that it needs is absent."""

    def prepared(self, placed: Placed) -> Placed:
        """Return a first mesh in the form that it needs."""
        return placed

    def coarsened(self, placed: Placed) -> Placed:
        """Return a coarse, even mesh of the same surface; or the same mesh, if it cannot."""
        return placed

    @abstractmethod
    def refined(self, placed: Placed, density: Array, losses: Array) -> tuple[Placed, Array]:
        """Return the next mesh, and the old cell that each new one lies in or is nearest to.

        `density` (cells,) is the energy per unit measure, and `losses` (cells,) the share of that
        which each cell loses to the domain's curvature.
        """


class Bisection(Refiner):
    """Its meshes are not yet put back on a curved domain: `Domain.fit` does that."""

    keeps_numbering = True

    def refined(self, placed: Placed, density: Array, losses: Array) -> tuple[Placed, Array]:
        cones, allowed = self.domain.cones(placed), _GEOMETRY * self.gap
        mesh, parents = self.domain.cost.refined(placed, density, cones, losses, allowed)
        return replace(placed, mesh=mesh), parents


class Mmg(Refiner):
    """Where Mmg cannot remesh, as on a one-sided or pinched surface, it bisects."""

    keeps_numbering = False

    @classmethod
    def check(cls) -> None:
        mmg.find_program()

    def prepared(self, placed: Placed) -> Placed:
        return replace(placed, mesh=oriented(placed.mesh))

    def coarsened(self, placed: Placed) -> Placed:
        mesh = placed.mesh
        return self.remeshed(placed, np.full(len(mesh.points), COARSEST / 2 * mesh.size)) or placed

    def refined(self, placed: Placed, density: Array, losses: Array) -> tuple[Placed, Array]:
        new = self.remeshed(placed, size_map(placed.mesh, density, placed.terminals))
        if new is None:
            _log.info("Mmg cannot remesh this surface: bisecting it instead")
            return Bisection(self.domain, self.gap, self.stopped).refined(placed, density, losses)
        return new, Locator(placed.mesh).nearest(new.mesh.centres)[0]

    def remeshed(self, placed: Placed, sizes: Array) -> Placed | None:
        """Return a mesh whose edges have about the `sizes` (vertices,), or None if Mmg has none."""
        (old, sizes), labels = mmg.shortened(placed.mesh, sizes), None
        if (marked := self.domain.markers_on(old)) is not None:
            labels = mmg.Labels(*map(labels_of, marked, (len(old.cells), len(old.edges))))
        found = mmg.remesh(old, sizes, placed.terminals, self.stopped, labels)
        return None if found is None else self.domain.fit_remeshed(PlacedMesh(*found))
