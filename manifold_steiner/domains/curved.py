"""A built-in shape."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..errors import InputError
from ..geometry.insertion import insert_terminals
from ..geometry.mesh import Mesh
from ..geometry.placed import PlacedMesh
from ..geometry.shapes import SHAPES, Shape
from ..problem.limits import require_cells
from ..problem.options import Options
from ..problem.terminals import Terminals
from ..problem.traffic import Traffic
from ..problem.transport import Transport
from ..problem.units import Units
from ..routing.router import Hints
from ..routing.surface_router import SurfaceRouter
from ..support.arrays import Array, lengths
from .protocol import Domain, Export, Request
from .surface import SurfaceDomain, check_distances


@dataclass(frozen=True, eq=False)
class CurvedDomain(SurfaceDomain):
    """The network is carried along as the bisected meshes near the shape."""

    takes = ("resolution",)
    shape: Shape
    table: Terminals

    @classmethod
    def place(cls, request: Request, terminals: Terminals, options: Options) -> Self:
        shape = SHAPES[request.read]
        # A conic solve of `p2` takes seconds on even a thousand triangles.
        default = shape.resolution * (5 if options.scheme == "p2" else 8) // 8
        return cls._at(shape, options.resolution or default, terminals)

    @classmethod
    def _at(cls, shape: Shape, resolution: int, terminals: Terminals) -> Self:
        require_cells(shape.cells * resolution**2, f"the mesh of resolution {resolution}")
        if terminals.points is None or terminals.points.shape[1] != 3:
            raise InputError(
                "terminals on a built-in surface need the three coordinates x, y and z."
            )
        mesh = shape.triangulate(resolution)
        units = Units(np.zeros(3), float(np.ptp(mesh.points, axis=0).max()))
        with np.errstate(invalid="ignore", divide="ignore"):  # a centre has no nearest point
            exact = shape.project(terminals.points)
        distances = np.nan_to_num(lengths(exact - terminals.points) / units.length, nan=np.inf)
        notes = check_distances(distances, terminals, units)
        mesh = replace(mesh, points=units.inward(mesh.points))
        mesh, nodes = insert_terminals(mesh, units.inward(exact), np.ones(len(mesh.points), bool))
        mesh = replace(mesh, origin=np.arange(len(mesh.cells)))
        return cls(units, mesh.points[nodes], nodes, notes, mesh, mesh, shape, terminals)

    @property
    def given_cells(self) -> int:
        return 0

    def serving(self, transport: Transport, options: Options) -> Domain:
        coarse = super().serving(transport, options)
        if (options.scheme, options.refine, len(transport.demands)) == ("potential", "bisect", 1):
            return coarse
        needed = self.shape.resolution_for(max(options.gap, 2e-4) / 5)
        fine = self._at(self.shape, max(needed, options.resolution or 0), self.table)
        fixed = _Polyhedron(**vars(replace(fine, notes=self.notes)), coarse=coarse)
        return Domain.serving(fixed, transport, options)

    def first_mesh(self, options: Options) -> PlacedMesh[Mesh]:
        return PlacedMesh(self.mesh, self.nodes, stand_in=True)

    def project(self, points: Array) -> Array:
        return self.units.inward(self.shape.project(self.units.outward(points)))

    def fit(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        points, origin = self.project(placed.mesh.points), np.arange(len(placed.mesh.cells))
        return replace(placed, mesh=replace(placed.mesh, points=points, origin=origin))

    def fit_remeshed(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        placed = CurvedDomain.fit(self, placed)
        centres = placed.mesh.centres
        return replace(placed, drift=float(lengths(self.project(centres) - centres).max()))

    def router(self, traffic: Traffic, hub: int, stopped: Callable[[], bool]) -> SurfaceRouter:
        router = _FollowingRouter(self.mesh, self.nodes, traffic, hub, stopped)
        router.project = self.project
        return router

    def export(self, router: SurfaceRouter) -> Export:
        return SurfaceDomain.export(replace(self, surface=router.mesh), router)


@dataclass(frozen=True, eq=False)
class _Polyhedron(CurvedDomain):
    """With Mmg or several couplings, the network lies on a mesh that is fine enough at once."""

    coarse: Any

    def first_mesh(self, options: Options) -> PlacedMesh[Mesh]:
        proved_here = (options.scheme, options.refine) == ("potential", "bisect")
        first = self if proved_here else self.coarse
        return PlacedMesh(first.mesh, first.nodes, stand_in=not proved_here)

    def fit(self, placed: PlacedMesh[Mesh]) -> PlacedMesh[Mesh]:
        return super().fit(placed) if placed.stand_in else placed

    router, export = SurfaceDomain.router, SurfaceDomain.export


class _FollowingRouter(SurfaceRouter):
    follows_mesh = True
    project: Callable[[Array], Array]

    def improve(self, hints: Hints) -> None:
        if hints.mesh is None:
            return
        self.move_to(hints.mesh)
        super().improve(hints)
        ends = self.skeleton.points[self.skeleton.edges.T]
        along = np.linspace(ends[0], ends[1], 9)
        arcs = lengths(np.diff(self.project(along.reshape(-1, 3)).reshape(along.shape), axis=0))
        exact = self.traffic.weights(self.skeleton.flows) @ arcs.sum(axis=0)
        self.geometry_error = abs(float(exact) / self.cost - 1)
