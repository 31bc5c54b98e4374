"""Longitudes go round: putting sites and features on the same turn of the globe as the map."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.box import lift
from ..geometry.figures import Features, Figure
from ..problem.terminals import Terminals
from ..support.arrays import Array
from .ellipsoid import Ellipsoid
from .raster import Raster
from .systems import LONLAT, period

EARTH = Ellipsoid()
_PIXELS_PER_SPAN = 24  # on the bare ellipsoid
_SPANS = 200  # of the terminals, across a projected ground: its window never reaches the rim
_COARSEST = 0.5  # degrees: a chord is then within 1e-5 of its arc


def _turns_towards(x: Any, middle: float, turn: float = 360.0) -> Any:
    """Return the whole turns that bring each x nearest to `middle`."""
    return -turn * np.round((x - middle) / turn)


def _middle(x: Array, turn: float = 360.0) -> float:
    """Return the x opposite the widest gap between the given ones, round the globe."""
    ordered = np.sort(x % turn)
    gaps = np.diff(ordered, append=ordered[0] + turn)
    return float((ordered[gaps.argmax()] + gaps.max() / 2) % turn - turn / 2)


def _shifted(chain: Array, step: float) -> Array:
    return np.column_stack([chain[:, 0] + step, chain[:, 1:]])


def unwrapped(figure: Figure, turn: float, pole: float | None = None) -> Figure:
    """Return a figure whose every edge goes the short way round, by letting its x run on.

    A ring that then goes right round encloses the nearer pole, which is at the y `pole`.
    """

    def line(chain: Array) -> Array:
        return np.column_stack([np.unwrap(chain[:, 0], period=turn), chain[:, 1:]])

    def ring(chain: Array) -> Array:
        chain = line(chain)
        if pole is None or abs(chain[-1, 0] - chain[0, 0]) < turn / 2:
            return chain
        y = np.copysign(pole, chain[:, 1].mean())
        return np.vstack([chain[:, :2], (chain[-1, 0], y), (chain[0, 0], y), chain[0, :2]])

    polygons = [[ring(each) for each in polygon] for polygon in figure.polygons]
    polygons = [
        [
            _shifted(each, _turns_towards(each[:, 0].mean(), rings[0][:, 0].mean(), turn))
            for each in rings
        ]
        for rings in polygons
    ]
    return Figure([line(each) for each in figure.lines], polygons)


def copies_between(figure: Figure, west: float, east: float, turn: float) -> Figure:
    """Return each part of a figure once for every turn on which it reaches between two x."""

    def steps(chain: Array) -> Array:
        first, last = (west - chain[:, 0].max()) / turn, (east - chain[:, 0].min()) / turn
        return turn * np.arange(np.ceil(first), np.floor(last) + 1)

    lines = [_shifted(line, step) for line in figure.lines for step in steps(line)]
    polygons = [
        [_shifted(ring, step) for ring in rings]
        for rings in figure.polygons
        for step in steps(rings[0])
    ]
    return Figure(lines, polygons)


def on_one_turn(table: Terminals, features: Features, grid: Raster) -> tuple[Terminals, Features]:
    """Return both on the turn of the globe that the map is on, which may run past the date line."""
    if (turn := period(grid.system)) is None or table.points is None:
        return table, features
    middle = _middle(table.points[:, 0], turn) if grid.wraps else grid.corners[:, 0].mean()
    points = _shifted(table.points, _turns_towards(table.points[:, 0], middle, turn))
    reach = middle - 0.51 * turn, middle + 0.51 * turn, turn
    zones = [(copies_between(zone, *reach), factor) for zone, factor in features.zones]
    regions = {row: copies_between(each, *reach) for row, each in features.regions.items()}
    copies = [copies_between(Figure([line]), *reach).lines for line in features.lines]
    networks = (
        None if features.networks is None else np.repeat(features.networks, [*map(len, copies)])
    )
    lines = [line for each in copies for line in each]
    features = replace(features, zones=zones, lines=lines, regions=regions, networks=networks)
    return replace(table, points=points), features


def on_own_turn(grid: Raster, points: Array) -> Array:
    """Return points (..., 3) of a map on the turn of the globe that its own x are on."""
    if (turn := period(grid.system)) is None:
        return points
    return points + _turns_towards(points[..., :1], grid.corners[:, 0].mean(), turn) * [1, 0, 0]


def _angles(table: Terminals) -> Array:
    """Return (terminals, 2) the longitude and the latitude of each terminal on `earth`."""
    if table.points is None:
        raise InputError("terminals on `earth` need a longitude and a latitude.")
    if (wrong := (np.abs(table.points[:, :2]) > [360, 90]).any(axis=1)).any():
        raise InputError(
            f"{table.descriptions[wrong.argmax()]}: that is no longitude and latitude. Give them "
            "in that order, or name their system with --crs."
        )
    return table.points[:, :2]


def on_ellipsoid(table: Terminals) -> Terminals:
    """Return terminals on `earth` with Cartesian coordinates, in metres."""
    return replace(table, points=EARTH.cartesian(lift(_angles(table))))


def from_ellipsoid(points: Array) -> Array:
    """Return the longitude and the latitude of Cartesian points, and zero as their height."""
    return lift(EARTH.geodetic(points)[:, :2])


def globe(table: Terminals, cost: float) -> Raster:
    """Return the ellipsoid as a raster of one cost, with pixels that suit the terminals."""
    east, north = _angles(table).T
    span = max(np.ptp(east + _turns_towards(east, _middle(east))), np.ptp(north), 1e-5)
    return _globe(span / _PIXELS_PER_SPAN, cost)


def projected_ground(table: Terminals, cost: float) -> Raster:
    """Return the ellipsoid round some terminals as a raster of one cost, in their projection."""
    assert table.points is not None
    low, high = table.points[:, :2].min(axis=0), table.points[:, :2].max(axis=0)
    step = max((high - low).max(), 1.0) / _PIXELS_PER_SPAN
    side = _SPANS * _PIXELS_PER_SPAN
    origin, values = (low + high - step * side) / 2, np.broadcast_to(cost, (side, side))
    return Raster.of(values, origin, (step, step), system=table.system, is_globe=True)


def _globe(step: float, cost: float) -> Raster:
    coarser = partial(_globe, 2 * step, cost) if step < _COARSEST else None
    rows = round(180 / min(step, _COARSEST))
    step = 180 / rows

    def read(rows: slice, columns: slice) -> Array:
        return np.full((rows.stop - rows.start, columns.stop - columns.start), cost)

    origin = np.array([-180, -90]) + step / 2
    shape, steps = (rows, 2 * rows), step * np.eye(2)
    return Raster(shape, origin, steps, read, system=LONLAT, coarser=coarser, is_globe=True)


def per_degree(points: Array, gradients: Array) -> Array:
    """Return Cartesian gradients at points of the ellipsoid as those by longitude and latitude."""
    angles, step = from_ellipsoid(points), 1e-5
    spans = [
        EARTH.cartesian(angles + way) - EARTH.cartesian(angles - way) for way in step * np.eye(2, 3)
    ]
    return lift(np.einsum("apx,px->pa", spans, gradients) / (2 * step))
