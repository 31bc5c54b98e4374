"""What a result keeps of its last cycle, so that a later solve can start from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.placed import PlacedMesh
from ...problem.coupling import Coupling
from ...support.arrays import Array
from ..discrete import Start, SubsetFlux
from ..patches import Patches
from ..subsets.gauge import pack, unpack


@dataclass(frozen=True, eq=False)
class Snapshot:
    """It holds only arrays, so that a result can still be pickled."""

    space: str  # the name of the space that its unknowns lie in
    placed: PlacedMesh
    coupling: Coupling  # of the discrete problem
    start: Start

    @classmethod
    def of(cls, space: str, placed: PlacedMesh, coupling: Coupling, start: Start) -> "Snapshot":
        """Return a snapshot without the mesh's cached tables, or its ties to the domain."""
        bare = PlacedMesh(replace(placed.mesh), placed.terminals)
        return cls(
            space, replace(bare, degree=placed.degree, locality=placed.locality), coupling, start
        )

    def moved(self, move: Callable[[Array], Array]) -> "Snapshot":
        """Return it with a function applied to the points of its mesh."""
        mesh = replace(self.placed.mesh, points=move(self.placed.mesh.points))
        return replace(self, placed=replace(self.placed, mesh=mesh))

    def restated(self, coupling: Coupling, points_per_cell: int) -> "Snapshot | None":
        """Return it for another coupling's masses and tariff, or None if it says nothing of
        that.
        """
        start: Start | None = self.start
        locality, placed = self.placed.locality, self.placed
        if not np.array_equal(self.coupling.pairs, coupling.pairs):
            start = None if locality else _with_hub(self.start, self.coupling, coupling)
        if start is None or coupling.is_partial or self.coupling.is_partial:
            return None
        parts = start.parts
        if locality is None:
            masses = unpack(parts.subsets, len(coupling.masses)) @ coupling.masses
        else:
            locality = replace(
                locality, clusters=replace(locality.clusters, masses=coupling.shares)
            )
            placed = replace(placed, locality=locality)
            part, slot = np.nonzero(unpack(parts.subsets, 64 * parts.subsets.shape[1]))
            by_cell = Patches(locality.clusters, locality.cover, locality.cover)
            clusters = by_cell.clusters_at(parts.points[part] // points_per_cell, slot)
            totals = locality.clusters.members @ coupling.masses
            masses = np.bincount(part, totals[clusters], len(parts.points))
        start = replace(start, parts=replace(parts, limits=coupling.tariff.price(masses)))
        return Snapshot(self.space, placed, coupling, start)


def _with_hub(start: Start, old: Coupling, new: Coupling) -> Start | None:
    """Return a start for the same terminals with another hub, or None if they are not that.

    A subset is one side of a cut through the terminals, and the hub is always on the other. The
    hub's own potential is minus the sum of the others'.
    """
    terminals = np.unique(old.pairs)
    if old.hub is None or new.hub is None or not np.array_equal(terminals, np.unique(new.pairs)):
        return None
    sign = 1.0 if (old.pairs[0, 1] == old.hub) == (new.pairs[0, 1] == new.hub) else -1.0
    columns = np.argsort(np.append(old.leaves, old.hub))[terminals.searchsorted(new.leaves)]

    def converted(values: Array | None) -> Array | None:
        if values is None:
            return None
        with_hub = np.concatenate([values, -values.sum(axis=-1, keepdims=True)], axis=-1)
        return sign * with_hub[..., columns]

    inside = unpack(start.parts.subsets, len(old.masses))
    is_turned = inside[:, old.leaves == new.hub].any(axis=1, keepdims=True)
    subsets = pack(np.pad(inside, ((0, 0), (0, 1)))[:, columns] != is_turned)
    psi = sign * np.where(is_turned, -1, 1) * start.parts.psi
    parts = SubsetFlux(start.parts.points, subsets, psi, start.parts.limits)
    potentials, field = converted(start.potentials), converted(start.test_field)
    return replace(start, parts=parts, potentials=potentials, test_field=field)
