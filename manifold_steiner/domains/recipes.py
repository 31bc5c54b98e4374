"""Composing a domain from a request: which geometry it has, and what that geometry can take."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real

from ..errors import InputError
from ..geometry.curved.shapes import SHAPES
from ..geometry.polygons import Polygons
from ..maps.extent import Extent
from ..maps.longitudes import EARTH, on_ellipsoid
from ..maps.plan import Plan
from ..maps.raster import Raster
from ..maps.reference import PROJECTED
from ..problem.limits import TooLargeError
from ..readers.cost_fields import varies
from ..readers.graph_sources.given import GivenGraph
from . import interior, triangulation
from .blocks import composing as blocks
from .composed import Domain
from .coordinates import Coordinates, OnEarth, OnShape
from .geometries.box import place_with_lines
from .geometries.graph import place_on_graph
from .geometries.smooth import place_on_shape
from .meshing import Meshing
from .request import Request
from .varying_cost import VaryingCost

# Why an argument is refused, where a recipe does not take it.
_REFUSALS = {
    "cost array": "a cost field needs a mesh to be defined on; a built-in domain or a graph has "
    "none. A raster also serves on `plane` and `earth`, and a function of the coordinates on any "
    "surface or in `space`.",
    "cost": "a graph has no cost field: put the cost into its weights.",
    "metric": "a metric is for a surface or the plane.",
    "existing": "existing lines cannot be used in a volume mesh, or in `space` with a cost.",
    "zones": "zones, and terminals that are not points, are for a map, a terrain or the plane.",
    "slope_cost": "slope_cost is for a terrain: a raster of heights, or a mesh.",
    "bounds": "bounds are for the domains `plane` and `space`.",
    "resolution": "resolution is for the starting mesh of a built-in domain.",
}
_FIELDS = "cost", "metric", "existing"


@dataclass(frozen=True)
class Recipe:
    """How to compose one sort of domain."""

    kind: str  # that of the domain
    takes: tuple[str, ...]  # of the keys of `_REFUSALS`
    make: Callable[[Request, Meshing], Domain]

    def compose(self, request: Request, meshing: Meshing) -> Domain:
        """Return the domain, with one terminal for each row of the request's table."""
        for name in _arguments_given(request, meshing):
            if name not in self.takes:
                raise InputError(_REFUSALS[name])
        if meshing.resolution is not None and not meshing.has_resolution:
            raise InputError(_REFUSALS["resolution"])
        if request.features.lines and not meshing.keeps_lines:
            raise InputError("existing lines need the default scheme and refinement.")
        return self.make(request, meshing)


def recipe_for(request: Request) -> Recipe:
    """Return the recipe for a request.

    Where lengths have a closed form, the geometry uses it. Any cost, metric or feature on a
    surface needs triangles to lie on, and then all surfaces are composed alike.
    """
    source = request.source
    if isinstance(source, GivenGraph):
        return Recipe("graph", ("existing",), _graph)
    if isinstance(source, Polygons) and interior.runs_inside(source, request):
        return Recipe("volume", ("cost", "cost array"), interior.of_volume)
    if isinstance(source, Polygons):
        return Recipe("surface", (*_FIELDS, "cost array", "zones", "slope_cost"), _mesh)
    if isinstance(source, Raster):
        return Recipe("surface", (*_FIELDS, "cost array", "zones", "slope_cost"), _map)
    if isinstance(request.cost, Raster):
        return Recipe("surface", (*_FIELDS, "cost array", "zones"), _map)
    if source == PROJECTED:
        return Recipe("surface", (*_FIELDS, "zones"), _map)
    if source == "space" and request.cost is not None:
        return Recipe("volume", ("cost", "bounds", "resolution"), interior.of_space)
    if source == "space":
        return Recipe("space", ("existing", "bounds", "resolution"), _box)

    is_bare = request.cost is None and request.metric is None and not request.features.chains
    if source == "plane" and is_bare:
        return Recipe("plane", ("bounds", "resolution"), _box)
    if source == "plane":
        return Recipe("surface", (*_FIELDS, "zones", "bounds", "resolution"), _plane)
    if is_bare:
        return Recipe("surface", ("resolution",), _earth if source == "earth" else _shape)
    if source == "earth":
        return Recipe("surface", (*_FIELDS, "zones"), _map)
    return Recipe("surface", (*_FIELDS, "resolution"), _charted_shape)


def _arguments_given(request: Request, meshing: Meshing) -> list[str]:
    """Return the keys of `_REFUSALS` that apply. An empty list of features asks for nothing."""
    cost, features = request.cost, request.features
    is_given = {
        "cost array": cost is not None and not (varies(cost) or isinstance(cost, Real)),
        "cost": cost is not None,
        "bounds": request.bounds is not None,
        "metric": request.metric is not None,
        "existing": bool(features.lines),
        "zones": bool(features.zones or features.regions),
        "slope_cost": request.slope_cost is not None,
        "resolution": meshing.resolution is not None,
    }
    return [name for name, given in is_given.items() if given]


def _graph(request: Request, meshing: Meshing) -> Domain:
    geometry = place_on_graph(request)
    return Domain("graph", geometry, Coordinates(geometry.units))


def _box(request: Request, meshing: Meshing) -> Domain:
    geometry, free = place_with_lines(request, meshing)
    return Domain(request.name, geometry, Coordinates(geometry.units), free=free)


def _shape(request: Request, meshing: Meshing) -> Domain:
    geometry = place_on_shape(SHAPES[request.name], request.terminals, meshing)
    return Domain("surface", geometry, Coordinates(geometry.units))


def _earth(request: Request, meshing: Meshing) -> Domain:
    geometry = place_on_shape(EARTH, on_ellipsoid(request.terminals), meshing)
    return Domain("surface", geometry, OnEarth(geometry.units))


def _mesh(request: Request, meshing: Meshing) -> Domain:
    polygons = request.source
    assert isinstance(polygons, Polygons)
    triangles = triangulation.of_polygons(polygons, request)
    may_merge = meshing.chooses_cells and polygons.markers is None
    domain = (triangles.merged_domain if may_merge else triangles.domain)(request.terminals)
    if (markers := polygons.markers) is not None:
        markers = replace(markers, segments=domain.units.inward(markers.segments))
    return replace(domain, face_count=polygons.face_count, markers=markers)


def _plane(request: Request, meshing: Meshing) -> Domain:
    return triangulation.of_plane(request, meshing).domain(request.terminals)


def _map(request: Request, meshing: Meshing) -> Domain:
    """Return the domain on the first extent round the sites that is wide enough, or the last."""
    extent = triangulation.survey_of(
        request, partial(_require_room, request, meshing)
    ).first_extent()
    while True:
        wider = extent.wider()
        if (plan := _plan_for_blocks(extent, request, meshing)) is not None:
            domain = blocks.compose(extent, plan, must_suffice=wider is None)
        else:
            triangles = triangulation.of_map(extent, request, must_suffice=wider is None)
            domain = None if triangles is None else triangles.domain(request.terminals)
        if domain is not None:
            return replace(domain, is_resampled=extent.survey.layers.is_resampled)
        assert wider is not None
        extent = wider


def _plan_for_blocks(extent: Extent, request: Request, meshing: Meshing) -> Plan | None:
    """Return an extent's plan if blocks suit it and can reach the gap, or are all that fits."""
    pixels = int(extent.size.prod())
    if not blocks.are_suited(pixels, request, meshing):
        return None
    plan = Plan.of(extent)
    try:
        triangulation.require_room_for_pixels(pixels, request, meshing)
    except TooLargeError:
        return plan
    return None if blocks.are_too_rough(extent, plan, meshing) else plan


def _require_room(request: Request, meshing: Meshing, pixels: int) -> None:
    if blocks.are_suited(pixels, request, meshing):
        blocks.require_room(pixels, request, meshing)
    else:
        triangulation.require_room_for_pixels(pixels, request, meshing)


def _charted_shape(request: Request, meshing: Meshing) -> Domain:
    """Return a shape on its chart. The bound allows for the distortion, and holds on the shape."""
    shape = SHAPES[request.name]
    triangles = triangulation.of_shape(shape, request, meshing)
    domain = triangles.domain(request.terminals)
    assert isinstance(domain.cost, VaryingCost) and triangles.model and triangles.model.chart
    cost = replace(domain.cost, allowance=shape.distortion(triangles.model.chart))
    return replace(domain, cost=cost, coordinates=OnShape(domain.units, shape))
