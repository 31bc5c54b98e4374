"""Which cells or pixels a density is sampled on."""

from numbers import Integral
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.box import Box
from ...geometry.curved.shapes import SHAPES
from ...geometry.elements.sides import bounding
from ...geometry.polygons import Polygons, Solids
from ...maps import systems
from ...maps.raster import Raster
from ...maps.reference import stated_system, with_system
from ...problem.limits import MOST_TERMINALS
from ...readers.cost_fields import varies
from ...readers.formats import read_domain
from ...support.arrays import Array
from ..geometries.box import read_bounds
from ..request import DomainArguments, require_interior, with_raster_read
from .atoms import Samples, gathered
from .on_cells import in_solid, on_surface
from .on_maps import on_map

_BOX_CELLS = 8  # along the longest side, before any bisection


def atoms_of(given: DomainArguments, count: Any) -> tuple[Array, Array]:
    """Return the points and the masses of about `count` atoms. The density is `given.cost`."""
    if not isinstance(count, Integral) or not 1 <= int(count) < MOST_TERMINALS:
        raise InputError(
            f"count must be a whole number from 1 to {MOST_TERMINALS - 1:,}, not {count!r}."
        )
    if given.cost is None:
        raise InputError("the density is missing. For an even one, give a number.")
    return gathered(_samples(given, int(count)), int(count))


def _samples(given: DomainArguments, count: int) -> Samples:
    stated, source = stated_system(given.crs), read_domain(given.domain)
    density = with_system(with_raster_read(given.cost, source), stated)
    source = with_system(source, stated)
    is_box = source in ("plane", "space") and not isinstance(density, Raster)
    if is_box != (given.bounds is not None):
        raise InputError(
            "bounds are for `plane` and `space`, which need them unless the density is a raster."
        )
    if given.interior:
        require_interior(source)
    if isinstance(source, Polygons):
        return (in_solid if given.interior else on_surface)(source, density, count)
    if isinstance(source, Raster):
        return on_map(source, density, count)
    if not isinstance(source, str):
        raise InputError("a graph has no area for a density: give its nodes masses instead.")
    if isinstance(density, Raster):
        samples = on_map(None, density, count)
        return _in_degrees(samples, density) if source == "earth" else samples
    if not varies(density) and (isinstance(density, str) or np.ndim(density)):
        raise InputError(f"`{source}` has no cells for an array: give a function or a number.")
    return _on_built_in(source, density, given.bounds, count)


def _in_degrees(samples: Samples, raster: Raster) -> Samples:
    if raster.system is None:
        raise InputError("on `earth`, the density's raster needs a coordinate system: give crs.")
    return samples._replace(
        points=systems.transformed(samples.points, raster.system, systems.LONLAT)
    )


def _on_built_in(name: str, density: Any, bounds: Any, count: int) -> Samples:
    if name == "earth":
        half_degrees = np.zeros((360, 720)), (-179.75, -89.75), (0.5, 0.5)
        return on_map(Raster.of(*half_degrees, system=systems.LONLAT), density, count)
    if name in SHAPES:
        chart = SHAPES[name].chart(SHAPES[name].resolution)
        points, cells = chart.model.points, chart.model.cells
        return on_surface(Polygons.of_triangles(points, cells, chart=chart), density, count)
    mesh = Box(*read_bounds(bounds, 2 if name == "plane" else 3)).triangulate(_BOX_CELLS)
    if name == "space":
        return in_solid(
            bounding(mesh.points, [Solids("tetra", mesh.cells, mesh.origin)]), density, count
        )
    samples = on_surface(Polygons.of_triangles(mesh.points, mesh.cells), density, count)
    return samples._replace(points=samples.points[:, :2])
