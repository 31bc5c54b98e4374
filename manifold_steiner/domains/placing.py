"""Putting terminals on a mesh."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..geometry.box import lift
from ..geometry.editing.insertion import SNAP
from ..geometry.locate import ROUNDING, Locator
from ..geometry.mesh import Mesh
from ..geometry.overlaps import Items, near_pairs
from ..geometry.polygons import Polygons
from ..problem.terminals import Terminals
from ..problem.units import Units
from ..support.arrays import Array, components, first_of_each, lengths
from ..support.kdtree import kd_tree

_OTHER_SHEET = 0.7  # of a terminal's distance: so near to its mirror image, a sheet is a rival
_COINCIDENT = 1e-6


def coincidences(places: Array) -> Array:
    """Return, for each terminal, the first one that is at the same place."""
    pairs = kd_tree(places).query_pairs(_COINCIDENT, output_type="ndarray")
    return first_of_each(components(pairs, len(places)))


def positions(mesh: Mesh, polygons: Polygons, terminals: Terminals, units: Units) -> Array:
    """Return (terminals, 3) their positions, in the user's coordinates, which the mesh is
    in too.
    """
    given = terminals.points
    if terminals.vertices is not None:
        points = polygons.points[terminals.indices(len(polygons.points))]
        if not np.isfinite(points).all():
            row = np.isfinite(points).all(axis=1).argmin()
            raise InputError(
                f"{terminals.descriptions[row]}: the mesh has no position for that vertex."
            )
        apart = np.zeros(1) if given is None else lengths(points[:, : given.shape[1]] - given)
        if apart.max() > 1e-3 * units.length:
            raise InputError(
                f"{terminals.descriptions[apart.argmax()]}: the vertex and the coordinates are "
                "different places. Keep only one of the two."
            )
        return points
    assert given is not None
    if given.shape[1] == 3:
        return given
    mesh = replace(mesh, points=units.inward(mesh.points))
    rows = units.inward(lift(given))
    heights = _heights(mesh, rows, terminals.descriptions)
    return np.column_stack([given, heights * units.length + units.centre[2]])


def _heights(mesh: Mesh, points: Array, names: list[str]) -> Array:
    """Return the height of the surface above each point or, beside the surface, of its nearest
    vertex.
    """
    rows, cells = _cells_about(mesh, points)
    corners = mesh.corners(cells)
    offsets = corners[..., :2] - points[rows, None, :2]
    a, b = offsets[:, [1, 2, 0]], offsets[:, [2, 0, 1]]
    areas = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    total = areas.sum(axis=1)
    over = (areas * np.sign(total)[:, None] > -1e-9 * np.abs(total)[:, None]).all(axis=1)
    found = (areas * corners[..., 2]).sum(axis=1)[over] / total[over]
    lowest, highest = np.full(len(points), np.inf), np.full(len(points), -np.inf)
    np.minimum.at(lowest, rows[over], found)
    np.maximum.at(highest, rows[over], found)
    if (is_twice := highest - lowest > ROUNDING).any():
        raise InputError(
            f"{names[is_twice.argmax()]}: the surface passes over that x and y more than once. "
            "Give z too."
        )
    if (is_beside := np.isinf(lowest)).any():
        nearest = kd_tree(mesh.points[:, :2], balanced=False).query(points[is_beside, :2])[1]
        lowest[is_beside] = mesh.points[nearest, 2]
    return lowest


def _cells_about(mesh: Mesh, points: Array) -> tuple[Array, Array]:
    """Return each point with each cell whose box holds it, as seen from above."""
    near = np.arange(len(mesh.cells))
    for axis in range(2):  # most cells of a large mesh are in line with no point
        ranks = np.sort(points[:, axis]).searchsorted(mesh.points[:, axis] + [[-SNAP], [SNAP]])
        lows, highs = ranks[:, mesh.cells[near].T]
        near = near[lows.min(axis=0) < highs.max(axis=0)]
    flat = np.array([1.0, 1, 0])
    batches = near_pairs(Items(points[:, None] * flat, SNAP), Items(mesh.corners(near) * flat))
    rows, cells = np.hstack([np.zeros((2, 0), np.int64), *batches])
    return rows, near[cells]


def require_one_sheet(surface: Locator, given: Array, feet: Array, terminals: Terminals) -> None:
    """Raise `InputError` if a terminal lies between two sheets, and about as near to each.

    `given` are the terminals, and `feet` their nearest places on the surface, in its own units.
    """
    offsets = given - feet
    (rows,) = np.nonzero(lengths(offsets) > ROUNDING)
    if not len(rows):
        return
    beyond = surface.nearest(given[rows] + offsets[rows])[2]
    for row in rows[beyond < _OTHER_SHEET * lengths(offsets[rows])]:
        raise InputError(
            f"{terminals.descriptions[row]}: the terminal lies between two sheets of the surface, "
            "as inside a thin part, and could belong to either. Move it onto the one that is "
            "meant, or give its vertex."
        )


def check_distances(
    distances: Array,
    places: Array,
    terminals: Terminals,
    whole: Units,
    near: Units,
    what: str = "surface",
) -> list[str]:
    """Return a note if the terminals are off the surface, and raise `InputError` if they are far
    off.

    `places` are where they would be put. `whole` has the units of all the surface, and `near` those
    of the terminals' surroundings.
    """
    worst = distances.argmax()
    distance, place = f"{distances[worst]:.3g}", terminals.descriptions[worst]
    span = float(np.ptp(places, axis=0).max())
    allowed = terminals.farthest_move(span, whole.length)
    if distances[worst] > max(allowed, ROUNDING * near.length):
        raise InputError(
            f"{place}: the terminal is too far from the {what}, at a distance of {distance} where "
            f"the terminals span {span:.3g}. Check the units and the order of the columns. To move "
            f"it by more than {allowed:.3g}, give that distance as --snap."
        )
    if moved := int((distances > ROUNDING * near.length).sum()):
        return [
            f"terminals: projected {moved} onto the {what}; the largest distance is "
            f"{distance}, at {place}"
        ]
    return []
