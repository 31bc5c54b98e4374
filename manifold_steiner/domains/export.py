"""A network on its way from a router to a result."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..geometry.curved.medium import Spots
from ..geometry.mesh import Mesh
from ..problem.derivatives import Derivatives
from ..problem.supplies import Supplies
from ..routing.skeleton import Skeleton, one_way
from ..support import datasets
from ..support.arrays import Array
from ..support.datasets import Dataset


@dataclass(frozen=True, eq=False)
class Slopes:
    """What the derivatives of a network's cost need to know of each piece."""

    weights: Array  # (pieces, points) its price at unit mass, if the user's cost were one
    normals: Array | None = None  # (pieces, 1 or 2, 3) of the surface under it, or at its ends
    metric: Array | None = None  # (pieces, 3, 3) any multiple of the metric on it
    spots: Spots | None = None  # those points, if the cost may vary within a face


@dataclass(frozen=True, eq=False)
class Export:
    """A network and what it lies on, in the user's units."""

    geometry: str  # as the schema of a saved result names it
    skeleton: Skeleton
    lengths: Array  # (pieces,)
    unit_costs: Array  # (pieces,)
    surface: Dataset | None = None  # the surface or the graph, as a PyVista dataset
    faces: Array | None = None  # (pieces,) the input face under each
    labels: list[Any] | None = None  # on a graph, the user's name for each node
    details: dict[str, Any] = field(default_factory=dict)
    seams: Array | None = None  # (pairs, 2) points that are one place of a periodic surface
    annex: dict[str, Dataset] = field(default_factory=dict)  # more files for `verify`, by role
    slopes: Slopes | None = None  # none on a graph
    derivatives: Derivatives | None = None  # made from those

    def one_way(self, supplies: Supplies) -> "Export":
        """Return it with one piece for each direction in which mass flows, pointing that way."""
        pieces = np.nonzero(supplies.masses(self.skeleton.flows))[0]
        return replace(
            self,
            skeleton=one_way(self.skeleton, supplies),
            lengths=self.lengths[pieces],
            unit_costs=self.unit_costs[pieces],
            faces=None if self.faces is None else self.faces[pieces],
        )


def surface_dataset(surface: Mesh) -> Dataset:
    """Return the triangles as PyVista `PolyData`, with the cell arrays `face` and `cost`."""
    return datasets.polydata(surface.points, surface.cells, face=surface.origin, cost=surface.cost)
