"""Placing terminals on a surface: a user's mesh, or a built-in shape."""

from dataclasses import replace

import numpy as np

from .._arrays import Array, components, lengths
from .._domains.box import lift
from .._domains.insertion import SNAP, insert_terminals
from .._domains.locate import Locator
from .._domains.mesh import Mesh
from .._domains.polygons import Polygons
from .._domains.repair import mend
from .._domains.shapes import Shape
from .._limits import require_cells
from .._terminals import Terminals
from ..errors import InputError
from .site import SurfaceSite, Units

_FAR = 0.05  # of the surface's size: a terminal farther off is a mistake, such as other units
_ROUNDING = 2e-6


def place_on_mesh(polygons: Polygons, costs: Array | None, terminals: Terminals) -> SurfaceSite:
    require_cells((polygons.sizes - 2).clip(0).sum(), "the mesh")
    whole, notes = mend(polygons)
    cost = np.ones(len(whole.cells)) if costs is None else costs[whole.origin]
    allowed = np.isfinite(cost)
    if not allowed.any():
        raise InputError("the cost is infinite on every face.")
    units = Units.around(whole.points, float(np.median(cost[allowed])))
    whole = replace(whole, points=units.inward(whole.points), cost=cost / units.cost)

    points = _positions(whole, polygons, terminals, units)
    cells, weights, distances = Locator(whole).nearest(points)
    notes += _check_distances(distances, terminals, units)
    points = whole.position(cells, weights)
    if not allowed.all():
        whole = whole.subset(allowed)
        cells, _, distances = Locator(whole).nearest(points)
        if (distances > _ROUNDING).any():
            raise InputError(
                f"{terminals.places[distances.argmax()]}: the terminal is in a no-go area."
            )

    part = components(whole.edges, len(whole.points))[whole.cells[:, 0]]
    if (apart := part[cells] != part[cells[0]]).any():
        cause = "" if allowed.all() else ", or no-go faces cut them off"
        raise InputError(
            f"{terminals.places[0]} and {terminals.places[apart.argmax()]} lie on separate "
            "components "
            f"of the mesh, so no network joins them: it is not connected{cause}."
        )
    if part.any():
        notes.append(f"mesh: left out {part.max()} components that hold no terminal")
        whole = whole.subset(part == part[cells[0]])
    mesh, nodes = insert_terminals(replace(whole, origin=np.arange(len(whole.cells))), points)
    return SurfaceSite(units, mesh.points[nodes], nodes, notes, whole, mesh)


def place_on_shape(shape: Shape, resolution: int, terminals: Terminals) -> SurfaceSite:
    require_cells(shape.cells * resolution**2, f"the mesh of resolution {resolution}")
    if terminals.points is None or terminals.points.shape[1] != 3:
        raise InputError("terminals on a built-in surface need the three coordinates x, y and z.")
    mesh = shape.triangulate(resolution)
    units = Units(np.zeros(3), float(np.ptp(mesh.points, axis=0).max()))
    with np.errstate(invalid="ignore", divide="ignore"):  # a centre has no nearest point
        exact = shape.project(terminals.points)
    distances = np.nan_to_num(lengths(exact - terminals.points) / units.length, nan=np.inf)
    notes = _check_distances(distances, terminals, units)
    mesh = replace(mesh, points=units.inward(mesh.points))
    mesh, nodes = insert_terminals(mesh, units.inward(exact), np.ones(len(mesh.points), bool))
    mesh = replace(mesh, origin=np.arange(len(mesh.cells)))
    return SurfaceSite(units, mesh.points[nodes], nodes, notes, mesh, mesh, shape)


def _positions(mesh: Mesh, polygons: Polygons, terminals: Terminals, units: Units) -> Array:
    given = None if terminals.points is None else units.inward(lift(terminals.points))
    if terminals.vertices is not None:
        points = units.inward(polygons.points[terminals.indices(len(polygons.points))])
        if not np.isfinite(points).all():
            row = np.isfinite(points).all(axis=1).argmin()
            raise InputError(f"{terminals.places[row]}: the mesh has no position for that vertex.")
        if given is not None and terminals.points is not None:
            apart = lengths((points - given)[:, : terminals.points.shape[1]])
            if apart.max() > 1e-3:
                raise InputError(
                    f"{terminals.places[apart.argmax()]}: the vertex and the coordinates are "
                    "different "
                    "places. Keep only one of the two."
                )
        return points
    assert given is not None and terminals.points is not None
    if terminals.points.shape[1] == 2:
        given[:, 2] = [
            _height(mesh, point, place)
            for point, place in zip(given, terminals.places, strict=True)
        ]
    return given


def _height(mesh: Mesh, point: Array, place: str) -> float:
    """Of the surface above a point of the map or, beside the surface, of its nearest vertex."""
    offsets = mesh.points[:, :2] - point[:2]
    sides = (np.sign(np.where(np.abs(offsets) < SNAP, 0, offsets)).astype(np.int8))[mesh.cells]
    near = mesh.cells[(np.abs(sides.sum(axis=1)) < 3).all(axis=1)]
    a, b = offsets[near[:, [1, 2, 0]]], offsets[near[:, [2, 0, 1]]]
    areas = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    total = areas.sum(axis=1)
    over = (areas * np.sign(total)[:, None] > -1e-9 * np.abs(total)[:, None]).all(axis=1)
    heights = (areas * mesh.points[near, 2]).sum(axis=1)[over] / total[over]
    if not len(heights):
        return float(mesh.points[lengths(offsets).argmin(), 2])
    if np.ptp(heights) > _ROUNDING:
        raise InputError(
            f"{place}: the surface passes over that x and y more than once. Give z too."
        )
    return float(heights[0])


def _check_distances(distances: Array, terminals: Terminals, units: Units) -> list[str]:
    worst = distances.argmax()
    distance, place = f"{distances[worst] * units.length:.3g}", terminals.places[worst]
    if distances[worst] > _FAR:
        raise InputError(
            f"{place}: the terminal is too far from the surface, at a distance of {distance} where "
            f"the surface's size is {units.length:.3g}. Check the units and the order of the "
            "columns."
        )
    if moved := int((distances > _ROUNDING).sum()):
        return [
            f"terminals: projected {moved} onto the surface; the largest distance is "
            f"{distance}, at {place}"
        ]
    return []
