"""Composing the domain of a large raster."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...geometry.blocks.corners import has_thin_wall
from ...geometry.blocks.lattice import block_side, first_blocks
from ...geometry.blocks.lowering import block_bounds
from ...geometry.blocks.pixels import Pixels
from ...geometry.blocks.pyramid import Pyramid, pixels_near
from ...geometry.box import lift
from ...geometry.editing.constrained import ConstrainedMesh, constrained
from ...geometry.figures import Features
from ...geometry.locate import Locator
from ...maps.extent import Extent, gains_nothing_outside
from ...maps.plan import Plan
from ...maps.raster import Raster
from ...maps.window import Window, beside_the_rest, cut_out
from ...problem.limits import MOST_PIXELS, TooLargeError, require_memory
from ...routing.routers.true_ground import TrueGround
from ...support.arrays import Array, components, lengths
from ..composed import Domain
from ..free_sets import FreeSets
from ..geometries.surface import SurfaceGeometry, place_on_surface
from ..meshing import Meshing
from ..request import Request
from ..triangulation import needs_medium
from .cost import BlockCost
from .geometry import BlockGeometry, OnPlan
from .overview import overview_of
from .painting import painted, points_along, typical_cost, with_free_lines

LEAST_PIXELS = 100_000  # on fewer, two triangles for each pixel are solved in seconds
_BYTES_PER_PIXEL = 30, 46  # on level ground, and with heights
_CURVATURE = 0.25  # the share of the gap that the allowance for it may take
_LONGEST_EDGE = 2.0  # pixels; a free pair of vertices that are farther apart is a link


def are_suited(pixels: int, request: Request, meshing: Meshing) -> bool:
    """Return whether an extent of so many pixels should be taken by blocks.

    That needs a proof that refines by bisection, a network without cycles, and costs of pixels.
    """
    source, cost = request.source, request.cost
    if isinstance(source, Raster):
        of_pixels = isinstance(cost, Raster) or np.size(cost) in (1, np.prod(source.shape))
    else:
        of_pixels = isinstance(cost, Raster)
    is_forest = request.terminals.pairs is None
    is_large = pixels >= LEAST_PIXELS
    return (
        is_large and meshing.chooses_cells and is_forest and of_pixels and not needs_medium(request)
    )


def are_too_rough(extent: Extent, plan: Plan, meshing: Meshing) -> bool:
    """Return whether blocks would lose much of the gap: to the earth's curvature across a pixel,
    or to walls or cliffs through whose corners their bound would pass.
    """
    is_curved = plan.loss_at(plan.from_map(extent.survey.sites)) > _CURVATURE * meshing.gap
    return is_curved or _has_cliffs(extent) or has_thin_wall(extent.values.costs)


def _has_cliffs(extent: Extent) -> bool:
    """Return whether some slopes are no-go."""
    slope_cost = extent.survey.slope_cost
    return slope_cost is not None and bool(np.isinf(slope_cost.factors).any())


def require_room(pixels: int, request: Request, meshing: Meshing) -> None:
    """Raise `TooLargeError` unless so many pixels can be held."""
    if pixels > MOST_PIXELS:
        raise TooLargeError(f"{pixels:,} pixels would be read, and the limit is {MOST_PIXELS:,}.")
    need = pixels * _BYTES_PER_PIXEL[isinstance(request.source, Raster)]
    require_memory(need, meshing.memory, f"reading {pixels:,} pixels", "crop the map")


def compose(extent: Extent, plan: Plan, must_suffice: bool) -> Domain | None:
    """Return the domain on an extent; None if a network may gain by leaving it, unless it
    `must_suffice`.
    """
    survey = extent.survey
    pixels, features = plan.pixels(extent), survey.features.mapped(plan.from_map)
    ground, in_regions = painted(pixels, features)
    # These pixels are in every corridor, so that all agree on the terminals and the free sets.
    free_chains = [*features.lines, *(c for each in features.regions.values() for c in each.chains)]
    fixed = [plan.from_map(survey.sites), in_regions, points_along(free_chains, plan.size)]
    fixed_pixels = pixels_near(pixels, np.vstack(fixed), 1)
    window = cut_out(extent, fixed_pixels, plan.frame)
    places = plan.from_map(_on_map(window))

    pyramid = _pyramid(ground, places, plan, window, bool(features.zones) or _has_cliffs(extent))
    if not must_suffice and not _is_wide_enough(pyramid, extent, len(places)):
        return None
    geometry, free = _place_blocks(extent, pixels, features, places)
    _require_joined(pyramid, survey.table.descriptions)

    typical = typical_cost(pixels)
    units = replace(geometry.units, cost=geometry.units.cost * typical * plan.pixel)
    coordinates = OnPlan(units, plan, pixels)
    own: dict[str, Any] = vars(geometry) | {"units": units, "notes": window.constrained.notes}
    blocks = BlockGeometry(
        **own,
        site_nodes=geometry.nodes,
        pyramid=pyramid,
        ground=TrueGround(extent, plan, window.terminals, fixed_pixels),
        coordinates=coordinates,
        overview=overview_of(ground, plan, extent, geometry, free),
    )
    cost = BlockCost(pixels, units, geometry.surface.cost / typical)
    return Domain("surface", blocks, coordinates, cost, free, survey.layers.face_count)


def _on_map(window: Window) -> Array:
    """Return (terminals, 3) in the map's coordinates, where a delivered network will have them."""
    mesh = window.constrained.mesh
    cells, weights, _ = Locator(mesh).nearest(window.terminals)
    return replace(mesh, points=window.plan).position(cells, weights)


def _place_blocks(
    extent: Extent, pixels: Pixels, features: Features, places: Array
) -> tuple[SurfaceGeometry, FreeSets]:
    """Return the first blocks, cut at the terminals and along the features, and their free sets.

    The cost of each is only the factor of its zone.
    """
    # Heights are linear between the pixels' centres, and costs are constant between their corners.
    start = -0.5 if extent.survey.layers.costs is None else 0.0
    cuts = np.vstack([places, points_along(features.chains, pixels.size)])
    mesh, table = first_blocks(pixels.size, start, cuts), extent.survey.table
    is_open = np.isfinite(block_bounds(pixels, mesh.corners()[..., :2]).costs)
    whole = ConstrainedMesh(replace(mesh, cost=np.where(is_open, 1.0, np.inf)), [])
    cut = constrained(whole, features, table.descriptions, clips=True)
    outside = beside_the_rest(extent, cut, cut.mesh.points[:, :2])
    cut = replace(cut, outside=outside if outside.any() else None)
    return place_on_surface(cut, lift(places), table)


def _pyramid(ground: Pixels, places: Array, plan: Plan, window: Window, has_zones: bool) -> Pyramid:
    """Return the pyramid for terminals at some places, with the free edges of a window."""
    vertices, free = plan.from_map(window.plan), window.constrained.free
    is_link = lengths(np.subtract(*vertices[free.T])) > _LONGEST_EDGE
    ends = vertices[free[is_link]].reshape(-1, 2)
    links = len(places) + np.arange(len(ends)).reshape(-1, 2)
    ground = with_free_lines(ground, vertices[free[~is_link]].mean(axis=1))
    return Pyramid(ground, np.vstack([places, ends]), links, has_zones)


def _is_wide_enough(pyramid: Pyramid, extent: Extent, terminals: int) -> bool:
    if not extent.inner_sides.any():
        return True
    graph, owner = pyramid.coarsest.graph, pyramid.coarsest.owner
    assert owner is not None
    # The proof takes all the blocks along an inner side as free.
    owner, depth = owner[: extent.size[1], : extent.size[0]], block_side(extent.size)
    bands = owner[:, :depth], owner[:depth], owner[:, -depth:], owner[-depth:]
    is_inner = extent.inner_sides.ravel()
    seeds = [np.unique(band) for band, inner in zip(bands, is_inner, strict=True) if inner]
    exits, count = np.setdiff1d(np.concatenate(seeds), -1), len(graph.points)
    links = sparse.csr_array((graph.lengths + 1e-300, tuple(graph.edges.T)), (count, count))
    return gains_nothing_outside(links, np.arange(terminals), exits)


def _require_joined(pyramid: Pyramid, descriptions: list[str]) -> None:
    graph = pyramid.coarsest.graph
    parts = components(graph.edges, len(graph.points))[: len(descriptions)]
    if (is_apart := parts != parts[0]).any():
        raise InputError(
            f"{descriptions[0]} and {descriptions[is_apart.argmax()]} lie on separate components "
            "of the map, so no network joins them: no-go pixels cut them off."
        )
