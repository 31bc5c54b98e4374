"""Zones and free sets as costs of whole pixels. That guides the search, and prices nothing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...geometry.blocks.corners import beside_pinches
from ...geometry.blocks.pixels import Pixels
from ...geometry.blocks.pyramid import along
from ...geometry.figures import Features, Figure
from ...support.arrays import Array, consecutive, expand

FREE = 1e-5  # of the typical cost: free ground costs this, so that a way across it is still short
_SAMPLES = 100_000


def typical_cost(pixels: Pixels) -> float:
    """Return about the median of the positive costs of the open pixels."""
    sample = pixels.costs.ravel()[:: pixels.costs.size // _SAMPLES | 1]
    paid = sample[(sample > 0) & np.isfinite(sample)]
    return float(np.median(paid)) if len(paid) else 1.0


def points_along(chains: list[Array], size: Array) -> Array:
    """Return (count, 2) points of some chains, less than a pixel apart, in a plan of some size."""
    found = [np.zeros((0, 2))]
    for chain in chains:
        segments = chain[consecutive(np.append(0, np.arange(len(chain))))]
        is_near = ((segments.max(axis=1) >= -1) & (segments.min(axis=1) <= size + 1)).all(axis=1)
        points = along(segments[is_near], 0.7)
        found.append(points[((points >= -1) & (points <= size + 1)).all(axis=1)])
    return np.vstack(found)


def painted(pixels: Pixels, features: Features) -> tuple[Pixels, Array]:
    """Return the pixels with positive costs that allow for the zones and the regions; and
    (count, 2) an open pixel in each polygon of a region.

    A no-go zone is only very dear, since a gap in it may be narrower than a pixel. So is one of
    the two open pixels at a corner where no-go ones meet, which keeps a way from slipping through.
    """
    typical = typical_cost(pixels)
    if pixels.steepness is not None:
        factors = pixels.steepness.round_pixels(most=pixels.size.max() / 10).clip(FREE)
        pixels = replace(pixels, costs=pixels.costs * factors, steepness=None)
    given = pixels.costs
    pinches = beside_pinches(given)
    if not features.chains and not len(pinches[0]) and given.min() > 0:
        return pixels, np.zeros((0, 2))
    costs, inner = given.clip(FREE * typical), []
    for zone, factor in features.zones:
        for box, is_inside in _masks(zone, pixels.size):
            costs[box][is_inside] = _in_zone(given[box][is_inside], factor, typical, pixels.size)
        if np.isinf(factor):  # a thin one may hold no centre
            border = pixels.holding(points_along(zone.chains, pixels.size))
            costs[border] = _in_zone(given[border], factor, typical, pixels.size)
    costs[pinches] = _in_zone(given[pinches], np.inf, typical, pixels.size)
    for region in features.regions.values():
        for box, is_inside in _masks(region, pixels.size):
            is_inside &= costs[box] < typical * pixels.size.max()
            costs[box][is_inside] = FREE * typical
            places = np.argwhere(is_inside)
            inner += [*(places[len(places) // 2 :][:1] + [box[0].start, box[1].start])]
    return replace(pixels, costs=costs), np.reshape(inner, (-1, 2))[:, ::-1] + 0.5


def _in_zone(costs: Array, factor: float, typical: float, size: Array) -> Array:
    """Return the painted costs of some pixels in a zone. No-go pixels stay so."""
    if np.isinf(factor):
        return costs + 10 * typical * size.max()
    return (costs * max(factor, 1e-300)).clip(FREE * typical)


def with_free_lines(ground: Pixels, points: Array) -> Pixels:
    """Return the painted pixels, with those that hold some points made free."""
    if not len(points):
        return ground
    costs = ground.costs.copy()
    costs[ground.holding(points)] = FREE * typical_cost(ground)
    return replace(ground, costs=costs)


def _masks(figure: Figure, size: Array) -> Iterator[tuple[tuple[slice, slice], Array]]:
    """Yield, for each polygon, the rows and columns round it, and flags on the pixels whose centres
    it holds. A ray along each row crosses its rings an odd number of times before those.
    """
    for rings in figure.polygons:
        low = np.floor(rings[0].min(axis=0)).clip(0, size).astype(int)
        high = np.ceil(rings[0].max(axis=0)).clip(0, size).astype(int)
        (columns, rows), centred = high - low, [ring - low - 0.5 for ring in rings]
        starts, ends = (np.vstack([ring[part] for ring in centred]) for part in np.s_[:-1, 1:])
        first, last = np.sort(np.ceil([starts[:, 1], ends[:, 1]]).clip(0, rows).astype(int), axis=0)
        side, step = expand(last - first)
        row, spans = first[side] + step, (ends - starts)[side]
        x = starts[side, 0] + (row - starts[side, 1]) * spans[:, 0] / spans[:, 1]
        crossings = np.zeros((rows, columns + 1), bool)
        np.logical_xor.at(crossings, (row, np.ceil(x).clip(0, columns).astype(int)), True)
        is_inside = np.logical_xor.accumulate(crossings, axis=1)[:, :-1]
        yield (slice(low[1], high[1]), slice(low[0], high[0])), is_inside
