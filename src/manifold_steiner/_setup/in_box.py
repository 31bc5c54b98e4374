"""Placing terminals in the plane or in space, and the first mesh around them."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array, components
from .._domains.box import Box, lift
from .._domains.insertion import insert_terminals
from .._domains.mesh import Mesh
from .._kdtree import kd_tree
from .._refinement.marking import separate
from .._terminals import Terminals
from ..errors import InputError
from .site import BoxSite, Units

# A margin that is no simple fraction keeps symmetric terminals off the borders of a grid's cells.
_MARGIN = {False: 0.0617, True: 0.1331}
_COINCIDENT = 1e-6


def place_in_box(
    dimension: int, bounds: Sequence[float] | None, square: bool, terminals: Terminals
) -> BoxSite:
    """Without `bounds` the box just holds the terminals; `square` makes its sides equal."""
    name, points = ("plane", "space")[dimension - 2], terminals.points
    if points is None or points.shape[1] < dimension:
        raise InputError(
            f"terminals in the {name} need the coordinates {', '.join('xyz'[:dimension])}."
        )
    points = lift(points)
    units = Units.around(points)
    if dimension == 2 and np.ptp(points[:, 2]) > 1e-9 * units.length:
        raise InputError(
            "the terminals differ in z, so they are not in the plane: use the domain `space`."
        )
    if bounds is None:
        sides = (
            np.full(dimension, 1.0) if square else np.ptp(points, axis=0)[:dimension] / units.length
        )
        half = (sides / 2 + _MARGIN[square]) * units.length
        corners = units.centre[:dimension] + [-half, half]
    else:
        corners = _read_bounds(bounds, dimension)
        outside = ((points[:, :dimension] < corners[0]) | (points[:, :dimension] > corners[1])).any(
            axis=1
        )
        if outside.any():
            raise InputError(
                f"{terminals.places[outside.argmax()]}: the terminal is outside the bounds."
            )
    corners = np.hstack([corners, np.tile(units.centre[dimension:], (2, 1))])
    units = Units.around(corners)
    places = units.inward(points) * (np.arange(3) < dimension)
    nodes = components(kd_tree(places).query_pairs(_COINCIDENT, output_type="ndarray"), len(places))
    return BoxSite(units, places, nodes, [], Box(*units.inward(corners)[:, :dimension]))


def _read_bounds(bounds: Sequence[float], dimension: int) -> Array:
    try:
        corners = np.array(bounds, float).reshape(dimension, 2).T
    except (TypeError, ValueError):
        corners = np.full((2, 1), np.nan)
    if not (np.isfinite(corners).all() and (corners[0] < corners[1]).all()):
        order = " ".join(f"{axis}min {axis}max" for axis in "xyz"[:dimension])
        raise InputError(
            f"bounds must be the finite numbers {order}, each minimum below its maximum."
        )
    return corners


def mesh_around(site: BoxSite, resolution: int) -> tuple[Mesh, Array]:
    """A mesh of the box with the terminals as vertices, and those vertices."""
    mesh = separate(site.box.triangulate(resolution), site.places)
    return insert_terminals(mesh, site.places, site.box.interior(mesh.points))
