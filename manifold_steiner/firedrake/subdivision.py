"""The triangles into which each cell of a Firedrake mesh is cut, so that on each of them every
function that is read is one polynomial. A macro element is one only on its own subcells.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.curved.bernstein import Polynomials, interpolate, lattice
from ..support.arrays import Array
from .runtime import firedrake, scalar_element

# The triangles that make the reference cell, by the number of its vertices, edges and faces.
_TRIANGLES = {
    7: np.array([[(0.0, 0), (1, 0), (0, 1)]]),
    9: np.array([[(0.0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]]),
}
# A solid cell has one simplex, and a hexahedron's polynomials reach beyond that.
_TRIANGLES |= dict.fromkeys((15, 27), np.eye(4, 3, -1)[None])
_INSET = 0.01  # a macro element is read this far inside each subcell, on whose border it may jump
_INNER = (1 - _INSET) * np.eye(3) + _INSET / 3  # the corners of the triangle that is left


@dataclass(frozen=True, eq=False)
class Subdivision:
    mesh: Any
    triangles: Array  # (triangles, 3, 2) in the reference cell; or (1, 4, 3) in a solid one
    is_split: bool = False  # whether they are the subcells of a macro element

    @property
    def corners(self) -> int:
        """The number that each simplex has."""
        return int(self.triangles.shape[1])

    @property
    def factors(self) -> int:
        """Of how many intervals a quadrilateral or a hexahedron is the product; else one."""
        return {9: 2, 27: 3}.get(self.mesh.cell_closure.shape[1], 1)

    def space(self, degree: int) -> Any:
        """Return a space whose functions stand for a polynomial of this degree on each subcell.

        Firedrake has no discontinuous element for most splits, so there it holds point values.
        """
        fd = firedrake()
        if not self.is_split:
            return fd.FunctionSpace(self.mesh, "DQ" if self.factors > 1 else "DG", degree)
        from finat.point_set import PointSet
        from finat.quadrature import QuadratureRule

        points = (lattice(max(degree, 1)) @ _INNER @ self.triangles).reshape(-1, 2)
        cell = scalar_element(self.mesh.coordinates.function_space()).cell
        rule = QuadratureRule(PointSet(points), np.ones(len(points)), ref_el=cell)
        element = fd.FiniteElement("Quadrature", self.mesh.ufl_cell(), degree, quad_scheme=rule)
        return fd.FunctionSpace(self.mesh, element)

    def basis(self, space: Any, triangles: Array, barycentric: Array) -> Array:
        """Return (n, k, nodes) the basis of such a `space`, or of a Lagrange space on a mesh that
        is not split, at places (n, k, 3) in each of n of the triangles.
        """
        if space.ufl_element().family() != "Quadrature":
            places = (barycentric @ self.triangles[triangles]).reshape(-1, self.corners - 1)
            table = _basis_at(scalar_element(space), places)
            table = np.where(np.abs(table - table.round()) < 1e-14, table.round(), table)
            return table.reshape(*barycentric.shape[:2], -1)
        count = space.cell_node_list.shape[1] // len(self.triangles)
        lagrange = Polynomials(interpolate(np.eye(count)[None]))
        table = np.zeros((*barycentric.shape[:2], len(self.triangles), count))
        own = lagrange.at(0 * triangles, barycentric @ np.linalg.inv(_INNER))[0]
        table[np.arange(len(triangles)), :, triangles] = own
        return table.reshape(*barycentric.shape[:2], -1)


def _basis_at(element: Any, places: Array) -> Array:
    """Return (places, nodes) a FInAT element's basis. FIAT takes no product of three intervals."""
    factors = getattr(getattr(element, "product", None), "factors", ())
    if len(factors) < 3:
        return np.asarray(element.fiat_equivalent.tabulate(0, places)[(0,) * places.shape[1]].T)
    x, y, z = (_basis_at(factor, places[:, [axis]]) for axis, factor in enumerate(factors))
    return np.einsum("pi,pj,pk->pijk", x, y, z).reshape(len(places), -1)


def subdivision_of_cells(mesh: Any) -> Subdivision:
    """Return the subdivision that only cuts quadrilaterals in two."""
    if mesh.extruded or mesh.cell_closure.shape[1] not in _TRIANGLES:
        raise InputError(
            "a Firedrake mesh must be of triangles, quadrilaterals, tetrahedra or hexahedra, and "
            "not extruded."
        )
    return Subdivision(mesh, _TRIANGLES[mesh.cell_closure.shape[1]])


def subdivision_of(mesh: Any, functions: Iterable[Any] = ()) -> Subdivision:
    """Return the subdivision for a mesh and some functions on it.

    Raises `InputError` if none is.
    """
    found, names = subdivision_of_cells(mesh), []
    for space in (part for f in (mesh.coordinates, *functions) for part in f.function_space()):
        if (triangles := _subcells(space)) is None:
            continue
        names.append(str(space.ufl_element()))
        if found.corners == 4:
            raise InputError(f"in a volume, project {names[0]} onto an ordinary element first.")
        if found.is_split and not _are_the_same(triangles, found.triangles):
            raise InputError(
                f"the macro elements {names[0]} and {names[-1]} split the cells in different ways, "
                "and cannot be read together: project one of them onto an ordinary element."
            )
        found = Subdivision(mesh, triangles, is_split=True)
    return found


def _subcells(space: Any) -> Array | None:
    """Return the subcells of a macro element, or None for an ordinary one."""
    if space.ufl_element().family() in ("Real", "Quadrature", "Boundary Quadrature"):
        return None
    cells = scalar_element(space).complex
    if not cells.is_macrocell():
        return None
    return np.array(cells.get_vertices(), float)[[*map(list, cells.get_topology()[2].values())]]


def _are_the_same(first: Array, second: Array) -> bool:
    """Return whether two splits have the same triangles, in any order."""
    apart = np.abs(first.mean(axis=1)[:, None] - second.mean(axis=1)).max(axis=2)
    return len(first) == len(second) and bool(apart.min(axis=1).max() < 1e-12)
