"""The UFL forms that define the schemes on a Firedrake mesh, flat or immersed.

Each function returns unassembled objects whose trial function is the scheme's unknown, for use in
your own Firedrake code. Importing this module needs Firedrake.

With a `metric` M, a tensor expression, `pairing` is ∫ MV · φ. Its greatest value for √(φ·Mφ) ≤ 1 is
then the energy in that metric.
"""

from typing import Any, NamedTuple

from ..errors import InputError
from ..geometry.elements.flux_spaces import node_normals
from ..geometry.mesh import Mesh
from ..geometry.orientation import is_oriented_manifold, oriented
from ..support.kdtree import kd_tree
from .reading import read_mesh
from .runtime import firedrake

_fd = firedrake()


class PotentialForms(NamedTuple):
    space: Any  # continuous quadratics: one source's potential u
    corners: Any  # discontinuous linear vectors, whose nodes are the corners of the cells
    gradient: Any  # assembles to the matrix that takes u to ∇u at those corners


class Rt0Forms(NamedTuple):
    space: Any  # lowest-order Raviart–Thomas fields: one source's flux V
    divergence: Any  # ∫ div V · q, for q constant on each cell
    pairing: Any  # ∫ V · φ, for φ constant on each cell: the paper's (7.1)


class P2Forms(NamedTuple):
    space: Any  # continuous quadratic vectors, before tangency is imposed at their nodes
    corners: Any  # discontinuous linear functions, whose nodes are the corners of the cells
    divergence: Any  # assembles to the matrix that takes V to its tangential divergence there
    pairing: Any  # ∫ V · φ, for φ constant on each cell
    outflow: Any  # ∫ V · n μ over the boundary, for μ constant on each edge
    moment: Any  # ∫ V · n x · μ over the boundary, for a vector μ constant on each edge


class BrokenP2Forms(NamedTuple):
    space: Any  # discontinuous quadratic vectors, before tangency to each cell is imposed
    corners: Any  # these three are as for `p2`
    divergence: Any
    pairing: Any
    jump: (
        Any  # ∫ [V · n] μ over every edge, for μ quadratic on each; where it is zero, V is in BDM2
    )


def _pairing(space: Any, metric: Any) -> Any:
    flux = _fd.TrialFunction(space)
    constants = _fd.VectorFunctionSpace(space.mesh(), "DG", 0)
    lowered = flux if metric is None else metric * flux
    return _fd.inner(lowered, _fd.TestFunction(constants)) * _fd.dx


def potential(mesh: Any, degree: int = 2) -> PotentialForms:
    """Return the forms of the default scheme, on triangles or tetrahedra.

    A very fine mesh takes `degree` 1.
    """
    space = _fd.FunctionSpace(mesh, "CG", degree, variant="equispaced")
    # Firedrake's default nodes are inside the cell; a bound checked there would be false.
    corners = _fd.VectorFunctionSpace(mesh, "DG", degree - 1, variant="equispaced")
    gradient = _fd.interpolate(_fd.grad(_fd.TrialFunction(space)), corners)
    return PotentialForms(space, corners, gradient)


def rt0(mesh: Any, metric: Any = None) -> Rt0Forms:
    """Section 7.1. An immersed mesh must have its cell orientations set."""
    space = _fd.FunctionSpace(mesh, "RT", 1)
    test = _fd.TestFunction(_fd.FunctionSpace(mesh, "DG", 0))
    return Rt0Forms(
        space, _fd.div(_fd.TrialFunction(space)) * test * _fd.dx, _pairing(space, metric)
    )


def p2(mesh: Any, metric: Any = None) -> P2Forms:
    """Section 7.2. On an immersed mesh, UFL's divergence is the tangential one."""
    space = _fd.VectorFunctionSpace(mesh, "CG", 2, variant="equispaced")
    corners = _fd.FunctionSpace(mesh, "DG", 1, variant="equispaced")
    flux = _fd.TrialFunction(space)
    leaving = _fd.dot(flux, _fd.FacetNormal(mesh))
    outflow = leaving * _fd.TestFunction(_fd.FunctionSpace(mesh, "HDiv Trace", 0)) * _fd.ds
    vectors = _fd.TestFunction(_fd.VectorFunctionSpace(mesh, "HDiv Trace", 0))
    moment = leaving * _fd.dot(_fd.SpatialCoordinate(mesh), vectors) * _fd.ds
    divergence = _fd.interpolate(_fd.div(flux), corners)
    return P2Forms(space, corners, divergence, _pairing(space, metric), outflow, moment)


def tangency(mesh: Any, normals: Any = None) -> Any:
    """Return the tangency constraint of section 7.2, as a form on `p2(mesh).space`.

    It assembles to the matrix that takes V to V · n at each quadratic node. `normals` is a vector
    expression for n, such as the position on a sphere. By default it is the one that the scheme
    uses: the mean of the cells' normals round a node, weighted at a vertex by their angles.
    """
    if mesh.geometric_dimension != 3:
        raise InputError(
            "a flux on a mesh in the plane is always tangent, so there is no constraint."
        )
    space = p2(mesh).space
    normals = _node_normals(space) if normals is None else normals
    nodes = _fd.FunctionSpace(mesh, "CG", 2, variant="equispaced")
    return _fd.interpolate(_fd.dot(_fd.TrialFunction(space), normals), nodes)


def _node_normals(space: Any) -> Any:
    """Return the function in `p2`'s space whose value at each node is the mean normal there."""
    polygons, mesh = read_mesh(space.mesh()), space.mesh()
    triangles = Mesh.plain(polygons.points, polygons.corners.reshape(-1, 3))
    if not is_oriented_manifold(wound := oriented(triangles)):
        raise InputError("the mesh has no mean normals, since it is no orientable manifold.")
    places = _fd.Function(space).interpolate(_fd.SpatialCoordinate(mesh)).dat.data_ro
    normals = _fd.Function(space)
    normals.dat.data[:] = node_normals(wound)[kd_tree(wound.quadratic_points).query(places)[1]]
    return normals


def broken_p2(mesh: Any, metric: Any = None) -> BrokenP2Forms:
    """Return the forms of `p2` for a mesh with creases.

    Each cell has its own values, and `jump` ties their fluxes.
    """
    space = _fd.VectorFunctionSpace(mesh, "DG", 2, variant="equispaced")
    corners = _fd.FunctionSpace(mesh, "DG", 1, variant="equispaced")
    flux = _fd.TrialFunction(space)
    test = _fd.TestFunction(_fd.FunctionSpace(mesh, "HDiv Trace", 2))
    leaving = _fd.dot(flux, _fd.FacetNormal(mesh))
    jump = (leaving("+") + leaving("-")) * test("+") * _fd.dS + leaving * test * _fd.ds
    divergence = _fd.interpolate(_fd.div(flux), corners)
    return BrokenP2Forms(space, corners, divergence, _pairing(space, metric), jump)
