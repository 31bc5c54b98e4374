"""A user's Firedrake mesh, and a UFL expression on it."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.box import lift
from ..geometry.polygons import Polygons
from ..support.arrays import Array
from ..support.firedrake import firedrake


def is_mesh(domain: object) -> bool:
    """Without importing Firedrake: a user who has such a mesh has imported it."""
    return type(domain).__module__.startswith("firedrake.") and hasattr(domain, "coordinates")


def is_expression(cost: object) -> bool:
    return hasattr(cost, "ufl_shape")


def read_mesh(mesh: Any) -> Polygons:
    """Vertices are numbered as the coordinates are, and faces as the cells."""
    nodes = mesh.coordinates.cell_node_map().values
    if mesh.comm.size > 1:
        raise InputError(
            "the Firedrake mesh is spread over several ranks: make it with comm=COMM_SELF."
        )
    if nodes.shape[1] != 3 or mesh.cell_closure.shape[1] != 7:
        raise InputError("a Firedrake mesh must be of triangles, with coordinates of degree 1.")
    if not mesh.coordinates.function_space().finat_element.entity_dofs()[0][0]:
        raise InputError("a periodic Firedrake mesh has no place in space: use an immersed one.")
    return Polygons.of(lift(np.array(mesh.coordinates.dat.data_ro)), np.full(len(nodes), 3), nodes)


def cell_values(mesh: Any, expression: Any) -> Array:
    """A scalar expression at the centre of each cell."""
    if expression.ufl_shape != ():
        raise InputError(
            f"the cost must be a scalar expression, not of shape {expression.ufl_shape}."
        )
    fd = firedrake()
    space = fd.FunctionSpace(mesh, "DG", 0)
    values = fd.Function(space).interpolate(expression).dat.data_ro
    return np.array(values[space.cell_node_list[:, 0]])
