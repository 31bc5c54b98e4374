"""The plane and the smooth shapes, with a cost function, a metric or features."""

import numpy as np

from ..errors import InputError
from ..geometry.bernstein import Polynomials, interpolate, lattice
from ..geometry.chart import Chart
from ..geometry.polygons import Polygons
from ..geometry.shapes import SHAPES
from ..problem.limits import require_cells
from ..problem.options import Options
from ..problem.terminals import Terminals
from .box import PlaneDomain
from .fields import varies
from .protocol import Request
from .surface import SurfaceDomain
from .varying import VaryingDomain

_DEGREE = 5  # at the default resolutions, lengths are then the shape's own to 1e-7


def _box(request: Request, terminals: Terminals, options: Options) -> Polygons:
    if request.bounds is None and (varies(request.cost) or varies(request.metric)):
        raise InputError(
            "under a cost or a metric that varies, the best network may lie anywhere in the plane: "
            "give the bounds that it must keep to."
        )
    plane = PlaneDomain.place(request, terminals, options, crops=False)
    mesh = plane.keeping(np.unique(plane.nodes)).first_mesh(options).mesh.in_units(plane.units)
    cells = np.where(mesh.area_vectors[:, 2:] > 0, mesh.cells, mesh.cells[:, ::-1])
    return Polygons.of(mesh.points, np.full(len(cells), 3), cells)


class FurnishedPlane(SurfaceDomain):
    takes = ("existing", "zones", "bounds", "resolution")

    @classmethod
    def polygons(cls, request: Request, terminals: Terminals, options: Options) -> Polygons:
        return _box(request, terminals, options)


class VaryingPlane(VaryingDomain):
    takes = (*FurnishedPlane.takes, "cost", "metric")

    @classmethod
    def polygons(cls, request: Request, terminals: Terminals, options: Options) -> Polygons:
        return _box(request, terminals, options)


class VaryingShape(VaryingDomain):
    takes = ("cost", "metric", "existing", "resolution")

    @classmethod
    def polygons(cls, request: Request, terminals: Terminals, options: Options) -> Polygons:
        shape = SHAPES[request.read]
        resolution = max(options.resolution or 0, shape.resolution)
        require_cells(shape.cells * resolution**2, f"the mesh of resolution {resolution}")
        mesh = shape.triangulate(resolution)
        places = shape.project(lattice(_DEGREE) @ mesh.corners())
        chart = Chart(mesh, Polynomials(interpolate(places)))
        notes = [f"mesh: the {shape.name} is taken as curved triangles of degree {_DEGREE}"]
        sizes = np.full(len(mesh.cells), 3)
        return Polygons.of(mesh.points, sizes, mesh.cells, chart=chart, notes=notes)
