"""The two ways from one mesh to the next: bisection, and remeshing by Mmg."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...domains.composed import Domain
from ...domains.remeshing import mmg
from ...domains.remeshing.sizing import COARSEST, size_map
from ...errors import InputError
from ...geometry.locate import Locator
from ...geometry.markers import labels_of
from ...geometry.mesh import Mesh
from ...geometry.orientation import UnfitMeshError, oriented
from ...geometry.placed import PlacedMesh
from ...support.arrays import Array

Placed = PlacedMesh[Mesh]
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
        """Return a first mesh in the form that it needs. Raises `InputError` if there is none."""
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
    keeps_numbering = False

    @classmethod
    def check(cls) -> None:
        mmg.find_program()

    def prepared(self, placed: Placed) -> Placed:
        return as_oriented(placed, self.domain, "Mmg")

    def coarsened(self, placed: Placed) -> Placed:
        mesh = placed.mesh
        return self._remeshed(placed, np.full(len(mesh.points), COARSEST / 2 * mesh.size))

    def refined(self, placed: Placed, density: Array, losses: Array) -> tuple[Placed, Array]:
        new = self._remeshed(placed, size_map(placed.mesh, density, placed.terminals))
        return new, Locator(placed.mesh).nearest(new.mesh.centres)[0]

    def _remeshed(self, placed: Placed, sizes: Array) -> Placed:
        old, labels = placed.mesh, None
        if (marked := self.domain.markers_on(old)) is not None:
            labels = mmg.Labels(*map(labels_of, marked, (len(old.cells), len(old.edges))))
        mesh, terminals = mmg.remesh(old, sizes, placed.terminals, self.stopped, labels)
        return self.domain.fit_remeshed(PlacedMesh(mesh, terminals))


def as_oriented(placed: Placed, domain: Domain, who: str) -> Placed:
    """Return the mesh with all its cells wound alike. `who` needs that, and an error says so."""
    try:
        return replace(placed, mesh=oriented(placed.mesh))
    except UnfitMeshError as error:
        raise InputError(
            f"{who} needs an orientable manifold, and the mesh has {error}; look at "
            f"{domain.units.describe(error.place)}. The default scheme and refinement "
            "take such a mesh."
        ) from error
