"""A result's fields as Firedrake functions. All is collective over the host's ranks."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.elements.nodal import NodalFields
from ..geometry.locate import Locator
from ..geometry.mending.tetrahedra import cut_up
from ..geometry.mesh import LOCAL_EDGES, Mesh
from ..geometry.orientation import is_wound_alike
from ..geometry.refinement.bisection import bisect
from ..support.arrays import Array, Sparse, scatter
from ..support.datasets import cells_of
from . import reading as reader
from .host import Host
from .mesh_map import Marks, MeshMap, make_mesh_map, name_of
from .runtime import firedrake, scalar_element

_FINE = 0.3  # a part that is this much smaller than the cell under it goes to that cell whole
_FAR = 0.02  # of the mesh's size, beyond what the cells' own curvature explains


def _simplices(grid: Any) -> Mesh:
    """Return the triangles or tetrahedra of a PyVista grid, without any nodes on their edges."""
    kind = None if grid is None else grid.get_cell(0).type.name.removeprefix("QUADRATIC_")
    if kind not in ("TRIANGLE", "TETRA"):
        raise InputError("only a field on triangles or tetrahedra can become Firedrake functions.")
    corners = cells_of(grid)[:, : 3 if kind == "TRIANGLE" else 4]
    return Mesh.plain(np.array(grid.points), corners).subset()


def mesh_of(grid: Any, host: Host) -> MeshMap:
    """Return the Firedrake mesh of a PyVista grid's cells. It is made once for each host."""
    simplices = _simplices(grid)
    points, cells = simplices.points, simplices.cells
    points = points if points[:, 2].any() else points[:, :2].copy()
    if (name := name_of(points, cells)) not in host.meshes:
        tables = [grid.field_data.get(key, np.zeros(0)) for key in ("cell_markers", "side_markers")]
        marks = Marks(*(np.array(t, np.int64).reshape(-1, 2 + k) for k, t in enumerate(tables)))
        host.meshes[name] = make_mesh_map(points, cells, marks, host.comm)
    return host.meshes[name]


def functions_of(field: Any, host: Host, mesh: Any = None) -> dict[str, Any]:
    """Return the cell arrays of a PyVista grid, on its own cells or with their integrals on
    `mesh`.
    """
    if mesh is None:
        own = mesh_of(field, host)
        mesh, shape = own.mesh, (len(own.cells), field.n_cells)
        matrix = scatter(np.ones(1), np.arange(len(own.cells)), own.cells, shape)
    else:
        matrix = _transfer(_simplices(field), mesh)
    return {name: _function(mesh, name, matrix @ a) for name, a in field.cell_data.items()}


def vector_functions(grid: Any, fields: NodalFields, host: Host, name: str) -> list[Any]:
    """Return vector fields on the cells of a PyVista grid as functions in their own space."""
    fd, own = firedrake(), mesh_of(grid, host)
    degree = 1 + (fields.values.shape[1] > own.corners.shape[1])
    width = own.mesh.geometric_dimension
    broken = fd.VectorFunctionSpace(own.mesh, "DG", degree, variant="equispaced")
    if fields.family not in ("RT", "BDM"):
        space = fd.VectorFunctionSpace(own.mesh, fields.family, degree, variant="equispaced")
    elif is_wound_alike(simplices := _simplices(grid)):
        own.orient(simplices.area_vectors)
        space = fd.FunctionSpace(own.mesh, fields.family, degree)
    else:
        space = broken  # Firedrake has no such spaces on a one-sided or branching surface
    found = []
    for k in range(fields.values.shape[3]):
        function = _from_nodes(broken, own, fields.values[:, :, :width, k])
        found.append(fd.Function(space, name=f"{name}_{k}").interpolate(function))
    return found


def quadratic_functions(grid: Any, values: Array, host: Host, name: str) -> list[Any]:
    """Return each column of values at the nodes of a quadratic PyVista grid as a function
    in CG 2.
    """
    fd, own = firedrake(), mesh_of(grid, host)
    broken = fd.FunctionSpace(own.mesh, "DG", 2, variant="equispaced")
    space, nodes = fd.FunctionSpace(own.mesh, "CG", 2), cells_of(grid)
    return [
        fd.Function(space, name=f"{name}_{k}").interpolate(_from_nodes(broken, own, column[nodes]))
        for k, column in enumerate(values.reshape(len(values), -1).T)
    ]


def _from_nodes(space: Any, own: MeshMap, values: Array) -> Any:
    """Return the function in an equispaced DG space with values (cells, nodes, …) at our nodes."""
    dual = scalar_element(space).fiat_equivalent.dual_basis()
    places = np.array([next(iter(node.get_point_dict())) for node in dual])
    corners = np.eye(own.corners.shape[1])
    theirs = np.column_stack([1 - places.sum(axis=1), places]) @ corners[own.corners]
    ours = np.vstack([corners, corners[LOCAL_EDGES[len(corners) - 1]].mean(axis=1)])
    # The nearest is greatest.
    nodes = np.einsum("cnk,mk->cnm", theirs, 2 * ours) - (ours**2).sum(axis=1)
    function = firedrake().Function(space)
    function.dat.data[reader.own_nodes(space)] = values[own.cells[:, None], nodes.argmax(axis=2)]
    return function


def _function(mesh: Any, name: str, values: Array) -> Any:
    fd, scalar = firedrake(), values.ndim == 1
    space = (fd.FunctionSpace if scalar else fd.VectorFunctionSpace)(mesh, "DG", 0)
    function = fd.Function(space, name=name)
    function.dat.data[reader.own_nodes(space)[:, 0]] = (
        values if scalar else values[:, : space.value_size]
    )
    return function


def _transfer(own: Mesh, mesh: Any) -> Sparse:
    """Return (this rank's cells, ours): each part of one of ours adds to the mean of the cell under
    it.
    """
    polygons, parts = reader.read_mesh(mesh) if reader.is_mesh(mesh) else None, own
    if polygons is None or (own.dimension == 3) != polygons.bounds_volume:
        raise InputError("to_firedrake(mesh) needs a Firedrake mesh of the result's dimension.")
    if polygons.bounds_volume:
        polygons = cut_up(polygons)[0]
    target = Mesh.plain(polygons.points, polygons.corners.reshape(len(polygons.sizes), -1))
    width = target.dimension + 1
    locator = Locator(target)
    while True:
        under, _, apart = locator.nearest(parts.centres)
        if (apart > _FAR * target.size + target.diameters[under] / 4).any():
            raise InputError("the result lies off that mesh: give the one that it was solved on.")
        corners = parts.points[parts.cells].reshape(-1, 3)
        inside = (
            target.barycentric(np.repeat(under, width), corners).reshape(-1, width**2).min(axis=1)
            > -0.02
        )
        marked = ~inside & (parts.diameters > _FINE * target.diameters[under])
        if not marked.any():
            break
        parts = bisect(parts, marked)[0]
    fd, faces = firedrake(), polygons.faces[under]
    space = fd.FunctionSpace(mesh, "DG", 0)
    areas = fd.assemble(fd.TestFunction(space) * fd.dx).dat.data_ro[reader.own_nodes(space)[:, 0]]
    faces -= reader.before(mesh, len(areas))
    mine = (faces >= 0) & (faces < len(areas))
    shares = parts.volumes[mine] / areas[faces[mine]]
    return scatter(shares, faces[mine], parts.origin[mine], (len(areas), len(own.cells)))
