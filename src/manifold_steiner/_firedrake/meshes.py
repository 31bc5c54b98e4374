"""Meshes to and from Firedrake, which numbers cells, vertices and edges in its own way."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from .._domains.box import lift
from .._domains.mesh import Mesh
from .._domains.polygons import Polygons
from ..errors import InputError
from .package import firedrake


@dataclass(frozen=True, eq=False)
class Twin:
    """A Firedrake mesh on this process alone, and its place in the arrays that it was made from."""

    mesh: Any
    cells: Array  # (cells,) the given cell that each of its cells is
    corners: Array  # (cells, corners) which corner of the given cell each of its corners is


def make_twin(points: Array, cells: Array) -> Twin:
    fd = firedrake()
    if cells.shape[1] == 3 and Mesh.plain(points, cells).edge_valence.max() > 2:
        # Firedrake allows only two cells on an edge, so it is given separate cells.
        points, cells = points[cells.ravel()], np.arange(cells.size).reshape(-1, 3)
    plex = fd.mesh.plex_from_cell_list(
        cells.shape[1] - 1, cells.astype(np.int32), points, fd.COMM_SELF
    )
    whole = {"partition": False, "overlap_type": (fd.DistributedMeshOverlapType.NONE, 0)}
    mesh = fd.Mesh(
        plex, dim=points.shape[1], reorder=False, comm=fd.COMM_SELF, distribution_parameters=whole
    )
    # The plex numbers the given cells first and the given vertices next.
    closure = mesh.cell_closure
    own, vertices = closure[:, -1], closure[:, : cells.shape[1]] - len(cells)
    matches = vertices[:, :, None] == cells[own][:, None, :]
    assert matches.any(axis=2).all(), "Firedrake renumbered the plex"
    return Twin(mesh, own.astype(np.int64), matches.argmax(axis=2))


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
    return np.array(
        fd.Function(space).interpolate(expression).dat.data_ro[space.cell_node_list[:, 0]]
    )


def functions_of(field: Any) -> dict[str, Any]:
    """The cell arrays of a PyVista grid, as piecewise constant functions on one new mesh."""
    fd, functions = firedrake(), {}
    if field is None or field.get_cell(0).type.name not in ("TRIANGLE", "TETRA"):
        raise InputError("only a field on triangles or tetrahedra can become Firedrake functions.")
    points = np.array(field.points if field.points[:, 2].any() else field.points[:, :2])
    twin = make_twin(points, np.array(field.cell_connectivity).reshape(field.n_cells, -1))
    for name, values in field.cell_data.items():
        scalar = values.ndim == 1
        space = (fd.FunctionSpace if scalar else fd.VectorFunctionSpace)(twin.mesh, "DG", 0)
        functions[name] = fd.Function(space, name=name)
        values = values if scalar else values[:, : points.shape[1]]
        functions[name].dat.data[space.cell_node_list[:, 0]] = values[twin.cells]
    return functions
