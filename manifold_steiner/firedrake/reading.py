"""A user's Firedrake mesh: a surface that may be curved or periodic, or a volume.

Reading is collective, and gives each rank the whole mesh.
"""

from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.box import lift
from ..geometry.curved.bernstein import Polynomials, interpolate, lattice
from ..geometry.curved.chart import Chart, cut_open, rolled_up
from ..geometry.elements.sides import bounding
from ..geometry.markers import Markers
from ..geometry.mesh import Mesh
from ..geometry.polygons import Polygons, Solids
from ..support.arrays import Array
from .runtime import firedrake, scalar_element
from .subdivision import Subdivision, subdivision_of, subdivision_of_cells

_STRAIGHT = 1e-12  # of the coordinates
_CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
_STEPS = 720_720  # to which barycentric coordinates are rounded; every number to 16 divides it


def is_mesh(domain: object) -> bool:
    """Return whether it is a Firedrake mesh, without importing Firedrake."""
    return type(domain).__module__.startswith("firedrake.") and hasattr(domain, "coordinates")


def own_nodes(space: Any) -> Array:
    """Return (cells, nodes) of the cells that this rank owns."""
    return np.asarray(space.cell_node_list[: space.mesh().cell_set.size])


def joined(mesh: Any, own: Array) -> Array:
    """Return the arrays of all the ranks that hold the mesh, in their order."""
    return np.concatenate(mesh.comm.allgather(own))


def before(mesh: Any, count: int) -> int:
    """Return the sum of a count over the lower ranks."""
    return int(mesh.comm.exscan(count) or 0)


def _tabulate(function: Any, cells: Subdivision, barycentric: Array) -> Array:
    """Return (triangles, places, components) a function's values in each triangle of each cell."""
    space, count = function.function_space(), len(cells.triangles)
    table = cells.basis(space, np.arange(count), np.tile(barycentric, (count, 1, 1)))
    values = function.dat.data_ro_with_halos.reshape(-1, space.block_size)[own_nodes(space)]
    found = joined(space.mesh(), table.reshape(-1, table.shape[2]) @ values)
    return found.reshape(-1, len(barycentric), values.shape[2])


def levels_of(function: Any, cells: Subdivision) -> Array:
    """Return (simplices, 1) a scalar function that is constant on each cell."""
    return _tabulate(function, cells, np.full((1, cells.corners), 1 / cells.corners))[..., 0]


def polynomials_of(function: Any, cells: Subdivision) -> Polynomials:
    """Return the coordinates, or a function in `cells.space`, on the triangles of `read_mesh`."""
    degree = int(np.max(function.ufl_element().degree())) * cells.factors
    values = _tabulate(function, cells, lattice(max(degree, 1), cells.corners))
    return Polynomials(interpolate(values, cells.corners), cells.corners)


def _vertex_numbers(mesh: Any) -> Any:
    """Return the function in `CG` 1 whose values are our numbers of the vertices."""
    fd = firedrake()
    numbers = fd.Function(fd.FunctionSpace(mesh, "CG", 1))
    own = len(numbers.dat.data)
    numbers.dat.data[:] = before(mesh, own) + np.arange(own)
    return numbers


def _connections(numbers: Any, cells: Subdivision) -> Array:
    """Return (triangles, 3) their vertices. Those that only a split has come after the mesh's."""
    whole = subdivision_of_cells(cells.mesh)
    corners = np.rint(_tabulate(numbers, whole, np.eye(3))[..., 0]).astype(np.int64)
    if not cells.is_split:
        return corners
    places = cells.triangles.reshape(-1, 2)
    weights = np.rint(_STEPS * np.column_stack([1 - places.sum(axis=1), places])).astype(np.int64)
    # A point is known by its weight on each vertex, which is the same from every cell.
    keys = np.where(weights > 0, (_STEPS + 1) * corners[:, None] + weights, -1)
    keys = np.sort(keys, axis=2).reshape(-1, 3)
    found, is_new = keys[:, 2] // (_STEPS + 1), keys[:, 1] >= 0
    found[is_new] = (
        corners.max() + 1 + np.unique(keys[is_new], axis=0, return_inverse=True)[1].ravel()
    )
    return found.reshape(-1, 3)


def _marked(mesh: Any, label: str, points: Array) -> Array:
    """Return (rows, 2) the index of each of some points of the plex, with each marker on it."""
    plex, rows = mesh.topology_dm, [np.zeros((0, 2), np.int64)]
    for marker in plex.getLabelIdIS(label).indices if plex.hasLabel(label) else ():
        if plex.getStratumSize(label, marker):
            (found,) = np.nonzero(np.isin(points, plex.getStratumIS(label, marker).indices))
            rows.append(np.column_stack([found, np.full(len(found), marker)]))
    return np.vstack(rows)


def _markers(mesh: Any, numbers: Any, points: Array) -> Markers | None:
    """Return the markers that `dx`, `ds` and `dS` take. `points` are the vertices' positions."""
    closure = mesh.cell_closure[: mesh.cell_set.size]
    vertices = np.rint(numbers.dat.data_ro_with_halos[own_nodes(numbers.function_space())])
    faces = _marked(mesh, "Cell Sets", closure[:, -1]) + [before(mesh, len(closure)), 0]

    sides = scalar_element(numbers.function_space()).cell.get_topology()
    sides = [*sides[1].values()] if 1 in sides else [*sides[0, 1].values(), *sides[1, 0].values()]
    side, marker = _marked(mesh, "Face Sets", closure[:, len(sides) : -1].ravel()).T
    ends = np.sort(vertices[:, sides].reshape(-1, 2)[side], axis=1).astype(np.int64)
    edges = np.unique(joined(mesh, np.column_stack([ends, marker])), axis=0)
    faces = joined(mesh, faces)
    return Markers(faces, points[edges[:, :2]], edges[:, 2]) if len(faces) + len(edges) else None


def read_mesh(mesh: Any, cells: Subdivision | None = None) -> Polygons:
    """Return the mesh as triangles, or as solid cells with their sides.

    Vertices are numbered as the nodes of `CG` 1 are, and faces as the cells; rank after rank.
    """
    cells = cells or subdivision_of(mesh)
    numbers = _vertex_numbers(mesh)
    if cells.corners == 4:
        return _read_volume(numbers, cells)
    glued = _connections(numbers, cells)
    count, corners = int(glued.max()) + 1, _tabulate(mesh.coordinates, cells, np.eye(3))
    points, triangles = cut_open(glued, lift(corners.reshape(glued.size, -1)), count)

    found = polynomials_of(mesh.coordinates, cells)
    terms = lift(found.coefficients.reshape(-1, corners.shape[2])).reshape(len(triangles), -1, 3)
    bulges = terms - lattice(found.degree) @ points[triangles]
    is_curved = np.abs(bulges).max() > _STRAIGHT * np.abs(points).max()
    coordinates, chart = Polynomials(terms if is_curved else lattice(1) @ points[triangles]), None
    if len(points) > count:
        chart = Chart(rolled_up(points, triangles, glued), coordinates)
    elif is_curved:
        chart = Chart(Mesh.plain(points, triangles), coordinates)

    total = mesh.comm.allreduce(mesh.cell_set.size)
    return Polygons(
        points,
        sizes=np.full(len(triangles), 3),
        corners=triangles.ravel(),
        faces=np.repeat(np.arange(total), len(cells.triangles)),
        face_count=total,
        chart=chart,
        markers=_markers(mesh, numbers, points if chart is None else chart.model.points),
        has_winding=False,
    )


def _read_volume(numbers: Any, cells: Subdivision) -> Polygons:
    """Return the cells of a volume. Raises `InputError` if they are curved or periodic."""
    kind, places = ("tetra", np.eye(4, 3, -1)) if cells.factors == 1 else ("hexahedron", _CUBE)
    places = np.column_stack([1 - places.sum(axis=1), places])
    corners = np.rint(_tabulate(numbers, cells, places)[..., 0]).astype(np.int64)
    coordinates = cells.mesh.coordinates
    at_corners, points = _tabulate(coordinates, cells, places), np.empty((corners.max() + 1, 3))
    points[corners] = at_corners
    is_periodic = np.abs(points[corners] - at_corners).max() > _STRAIGHT * np.abs(points).max()
    if is_periodic or np.max(coordinates.ufl_element().degree()) > 1:
        raise InputError("a Firedrake volume mesh must have straight cells, and not be periodic.")
    return bounding(points, [Solids(kind, corners, np.arange(len(corners)))], has_winding=False)


def read_points(cloud: Any) -> Array:
    """Return the points of a `VertexOnlyMesh`, in the order in which they were given to it."""
    ordered = cloud.input_ordering or cloud
    own = np.array(ordered.coordinates.dat.data_ro)
    return joined(cloud, own.reshape(-1, ordered.geometric_dimension))
