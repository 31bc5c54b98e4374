"""What the rest of the package asks of a domain."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, Self, TypeVar

from ..geometry.placed import Cells, PlacedMesh
from ..problem.options import Options
from ..problem.terminals import Terminals
from ..problem.traffic import Traffic
from ..problem.units import Units
from ..routing.router import Hints, Router
from ..routing.skeleton import Skeleton
from ..routing.spanning import distances_between
from ..support import datasets
from ..support.arrays import Array
from .features import Features

AnyRouter = TypeVar("AnyRouter", bound=Router)


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `solve` that describe the domain."""

    read: Any  # a built-in domain's name, or what a reader made of the input
    cost: Any = None
    bounds: Any = None
    metric: Any = None
    existing: Any = None
    zones: Any = None
    features: Features = field(default_factory=Features)  # those two, once they are read
    system: str | None = None  # of the domain's coordinates


@dataclass(frozen=True, eq=False)
class Export:
    """A network and its ground, in the user's units."""

    skeleton: Skeleton
    lengths: Array  # (pieces,)
    unit_costs: Array  # (pieces,)
    ground: Any = None  # the surface or the graph, as a PyVista dataset
    faces: Array | None = None  # (pieces,) the input face under each
    labels: list[Any] | None = None  # on a graph, the user's name for each node
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    seams: Array | None = None  # (pairs, 2) points that are one place of a periodic surface
    annex: dict[str, Any] = field(default_factory=dict)  # further files that `verify` needs


@dataclass(frozen=True, eq=False)
class Domain(ABC, Generic[Cells, AnyRouter]):
    """A domain scaled to unit size, with the terminals on it."""

    kind: ClassVar[str]  # surface, plane, space or graph
    takes: ClassVar[tuple[str, ...]]  # those it can use of a request's arguments and `resolution`

    units: Units
    places: Array  # (terminals, 3)
    nodes: Array  # (terminals,) equal where they coincide
    notes: list[str]

    @classmethod
    @abstractmethod
    def place(cls, request: Request, terminals: Terminals, options: Options) -> Self:
        """With one terminal for each row."""

    @abstractmethod
    def first_mesh(self, options: Options) -> PlacedMesh[Cells]: ...

    def fit(self, placed: PlacedMesh[Cells]) -> PlacedMesh[Cells]:
        """Put a refined mesh back on the domain. Bisection leaves only a curved one."""
        return placed

    def fit_remeshed(self, placed: PlacedMesh[Cells]) -> PlacedMesh[Cells]:
        """Put a mesh from Mmg back on the domain, and measure what drift remains."""
        return replace(placed, drift=0.0)

    @abstractmethod
    def router(self, traffic: Traffic, hub: int, stopped: Callable[[], bool]) -> AnyRouter: ...

    @abstractmethod
    def export(self, router: AnyRouter) -> Export: ...

    def export_mesh(self, mesh: Any) -> Any:
        """A certificate's mesh, already in the user's units, as a PyVista grid."""
        kind = "quadratic_triangle" if mesh.dimension == 2 else "quadratic_tetra"
        return datasets.grid(kind, mesh.quadratic_points, mesh.quadratic_cells, cost=mesh.cost)

    def distances(self, hints: Hints) -> Array:
        """Between the terminals, roughly. With hints, they are far shorter along the flux."""
        if hints.mesh is not None and hints.terminals is not None:
            return distances_between(hints.mesh, hints.terminals, hints.use)
        return self._distances(hints.use)

    def _distances(self, use: Array | None) -> Array:
        placed = self.first_mesh(Options())
        return distances_between(placed.mesh, placed.terminals, use)

    def real_cells(self, mesh: Cells) -> Array | slice:
        """Those of a refinement that are of the user's domain."""
        return slice(None)

    def shown(self, mesh: Cells) -> Cells:
        """With each cell where it truly is."""
        return mesh

    def outward(self, points: Array) -> Array:
        """The points of such a mesh, in the user's coordinates."""
        return self.units.outward(points)

    def cones(self, placed: PlacedMesh[Cells]) -> Array:
        """(count, 3) the places at which a potential may be a cone, and so needs small cells."""
        return placed.mesh.points[placed.terminals]

    @property
    def is_sampled(self) -> bool:
        """Whether its costs are known only at the points where they have been asked for."""
        return False

    @property
    def given_cells(self) -> int:
        """Of the user's own mesh or graph; zero in a built-in domain."""
        return 0

    def keeping(self, rows: Array) -> Self:
        """With only these of its terminals."""
        return replace(self, places=self.places[rows], nodes=self.nodes[rows])
