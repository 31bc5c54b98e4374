"""A domain, composed of its parts. This is all that the rest of the package sees of it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..geometry.box import Box
from ..geometry.graph import Graph
from ..geometry.locate import Locator
from ..geometry.markers import Markers
from ..geometry.mesh import Mesh
from ..geometry.placed import PlacedMesh
from ..problem.supplies import Supplies
from ..problem.units import Units
from ..routing.heuristics.spanning import distances_between
from ..routing.routers.base import Hints, Router
from ..support.arrays import Array
from ..support.datasets import Dataset
from .coordinates import Coordinates
from .cost import Cost
from .derivatives import derivatives_of
from .export import Export
from .free_sets import FreeSets
from .geometries.base import Geometry
from .geometries.box import BoxGeometry
from .geometries.surface import SurfaceGeometry


@dataclass(frozen=True, eq=False)
class Domain:
    """A domain scaled to unit size, with the terminals on it."""

    kind: str  # surface, plane, space, volume or graph: it decides which schemes apply
    geometry: Geometry
    coordinates: Coordinates
    cost: Cost = field(default_factory=Cost)
    free: FreeSets = field(default_factory=FreeSets)
    face_count: int = 0  # of the user's own mesh or raster
    markers: Markers | None = None  # of the user's own mesh, in the domain's units
    is_resampled: bool = False  # whether its costs are samples of a raster in another system

    @property
    def units(self) -> Units:
        return self.geometry.units

    @property
    def places(self) -> Array:
        """(terminals, 3) the positions of the terminals."""
        return self.geometry.places

    @property
    def given_cells(self) -> int:
        """The number of cells of the user's own mesh or graph; zero in a built-in domain."""
        return self.geometry.given_cells

    @property
    def box(self) -> Box:
        """The box that stands for the plane or for space. No other kind of domain has one."""
        assert isinstance(self.geometry, BoxGeometry)
        return self.geometry.box

    def keeping(self, rows: Array) -> "Domain":
        """Return the domain with only these of its terminals."""
        geometry = replace(self.geometry, places=self.places[rows], nodes=self.geometry.nodes[rows])
        return replace(self, geometry=geometry)

    def first_mesh(self) -> PlacedMesh:
        """Return the cells on which the relaxation starts."""
        placed = self.geometry.first_mesh(self.free)
        return self.free.fit(self.cost.bounded(placed))

    def fit(self, placed: PlacedMesh) -> PlacedMesh:
        """Return a bisected mesh, put back on the domain, with its costs and its free sets."""
        placed = self.geometry.fit(replace(placed, lower=None))
        return self.free.fit(self.cost.fit(placed))

    def fit_remeshed(self, placed: PlacedMesh) -> PlacedMesh:
        """Return the same for a mesh from Mmg, with the drift that remains."""
        return self.cost.fit_remeshed(self.geometry.fit_remeshed(placed))

    def cones(self, placed: PlacedMesh) -> Array:
        """Return (count, 3) the points at which a potential may be a cone, and needs small
        cells.
        """
        return np.vstack([placed.mesh.points[placed.terminals], *self.free.segments])

    def markers_on(self, mesh: Mesh) -> tuple[Array, Array] | None:
        """Return tables of the cells and of the edges of any mesh of the domain, with their
        markers.
        """
        if self.markers is None or not isinstance(self.geometry, SurfaceGeometry):
            return None
        surface = self.geometry.surface
        faces = self.geometry.input_faces[Locator(surface).nearest(mesh.centres)[0]]
        return self.markers.of_cells(faces), self.markers.of_edges(mesh)

    def router(self, supplies: Supplies, hub: int, stopped: Callable[[], bool]) -> Router:
        """Return a router, which holds a first network."""
        return self.geometry.router(self.free, supplies, hub, stopped)

    def distances(self, hints: Hints) -> Array:
        """Return rough distances between the terminals. Hints shorten them along the flux."""
        if hints.mesh is not None and not len(self.free.segments):
            return distances_between(hints.mesh, hints.terminals, hints.use)
        if (direct := self.geometry.distances(self.free)) is not None:
            return direct
        placed = self.first_mesh()
        return distances_between(placed.mesh, placed.terminals, hints.use)

    def export(self, router: Router) -> Export:
        """Return the router's network in the user's units and coordinates."""
        export = self.geometry.export(router, self.free)
        if export.slopes is not None:
            derivatives = derivatives_of(export, router.supplies, self.coordinates, self.face_count)
            export = replace(export, derivatives=derivatives)
        export = self.coordinates.delivered(export, router.supplies)
        if self.cost.is_sampled or self.is_resampled:
            export = replace(export, details=export.details | {"sampled": True})
        return export

    def export_mesh(self, mesh: Mesh | Graph) -> Dataset:
        """Return a certificate's mesh, which is in the user's units, as a PyVista grid."""
        grid = self.geometry.export_mesh(mesh)
        return self.cost.recorded(grid, mesh) if isinstance(mesh, Mesh) else grid

    def shown(self, mesh: Mesh) -> Mesh:
        """Return a mesh with each cell where the user sees it, for `coordinates.outward`."""
        return self.coordinates.shown(self.geometry.shown(mesh))

    def in_coordinates(self, mesh: Mesh) -> Mesh:
        """Return the cells of a mesh at their places in the user's coordinates."""
        shown = self.shown(mesh)
        return Mesh.plain(self.coordinates.outward(shown.points), shown.cells)

    def marker_tables(self, mesh: Mesh) -> dict[str, Array]:
        """Return a mesh's markers as field data: `cell_markers`, and `side_markers`, whose rows are
        a cell, the corner at which a side begins, and a marker.
        """
        if (marked := self.markers_on(mesh)) is None:
            return {}
        cells, edges = marked
        sides = np.empty(len(mesh.edges), np.int64)
        sides[mesh.cell_edges.ravel()] = np.arange(mesh.cells.size)
        tables = {
            "cell_markers": cells,
            "side_markers": np.column_stack([*np.divmod(sides[edges[:, 0]], 3), edges[:, 1]]),
        }
        return {name: table for name, table in tables.items() if len(table)}
