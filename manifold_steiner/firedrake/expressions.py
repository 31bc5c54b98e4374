"""A UFL expression, at any places in the cells of its mesh.

Firedrake's own point evaluation has to find each point's cell, which fails on immersed meshes. Here
the cells are known. The expression's functions are polynomials on them, and NumPy does the rest.
"""

import operator
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..errors import InputError
from ..geometry.curved.bernstein import Polynomials, lattice
from ..geometry.curved.medium import Sampler, Spots
from ..support.arrays import Array
from .reading import levels_of, polynomials_of
from .runtime import firedrake
from .subdivision import Subdivision

MOST_DEGREE = 8
_CONFIRMED = 1e-5  # of a part's largest value: two interpolants that are so near have converged
# By the name of UFL's class.
_OPERATIONS: dict[str, Callable[..., Array]] = {
    **{"Sum": np.add, "Product": np.multiply, "Division": np.divide, "Power": np.power},
    **{"Abs": np.abs, "Sqrt": np.sqrt, "Exp": np.exp, "Ln": np.log, "Erf": special.erf},
    **{"Sin": np.sin, "Cos": np.cos, "Tan": np.tan, "Sinh": np.sinh, "Cosh": np.cosh},
    **{"Tanh": np.tanh, "Asin": np.arcsin, "Acos": np.arccos, "Atan": np.arctan},
    **{"Atan2": np.arctan2, "MinValue": np.minimum, "MaxValue": np.maximum},
    **{"BesselJ": special.jv, "BesselY": special.yv, "BesselI": special.iv, "BesselK": special.kv},
    **{"Conj": np.real, "Real": np.real, "Imag": np.imag, "Conditional": np.where},
    **{"LT": np.less, "LE": np.less_equal, "GT": np.greater, "GE": np.greater_equal},
    **{"EQ": np.equal, "NE": np.not_equal, "NotCondition": np.logical_not},
    **{"AndCondition": np.logical_and, "OrCondition": np.logical_or},
}


@dataclass(frozen=True, eq=False)
class Expression:
    """It keeps the values that its functions had when it was read."""

    shape: tuple[int, ...]
    varies: bool  # within a cell
    sampler: Sampler


def is_expression(value: Any) -> bool:
    """Return whether it is of UFL, without importing that."""
    return hasattr(value, "ufl_shape")


def functions_in(*values: Any) -> list[Any]:
    """Return the Firedrake functions in those of the values that are UFL expressions."""
    from ufl.algorithms import extract_coefficients

    return [f for value in values if is_expression(value) for f in extract_coefficients(value)]


def as_numbers(value: Any) -> Any:
    """Return a UFL expression that is the same everywhere, such as a `Constant`, as numbers.

    The entries of a list or a tuple are treated likewise. Anything else comes back as it is.
    """
    if isinstance(value, list | tuple) and "ufl" in sys.modules:
        entries = [as_numbers(entry) for entry in value]
        return value if all(map(operator.is_, entries, value)) else entries
    if not is_expression(value):
        return value
    from ufl import replace
    from ufl.domain import extract_domains

    reals = [f for f in functions_in(value) if f.ufl_element().family() == "Real"]
    plain = replace(
        value, {f: firedrake().Constant(f.dat.data_ro.reshape(f.ufl_shape)) for f in reals}
    )
    if extract_domains(plain):
        return value
    numbers = [float(plain(None, component=k)) for k in np.ndindex(plain.ufl_shape)]
    return np.reshape(numbers, plain.ufl_shape)[()]


def read_expression(value: Any, cells: Subdivision) -> Any:
    """Return a UFL expression as an `Expression`. Anything else comes back as it is."""
    if not is_expression(value):
        return value
    from ufl.checks import is_cellwise_constant
    from ufl.corealg.traversal import traverse_unique_terminals

    is_constant = all(map(is_cellwise_constant, traverse_unique_terminals(value)))
    varies = not is_constant or cells.is_split
    return Expression(value.ufl_shape, varies, _sampler_of(value, cells))


def _sampler_of(expression: Any, cells: Subdivision) -> Sampler:
    from ufl.algorithms import expand_derivatives, expand_indices
    from ufl.domain import extract_domains

    if any(own is not cells.mesh for own in extract_domains(expression)):
        raise InputError("a UFL expression needs its own Firedrake mesh as the domain.")
    shape, plain = expression.ufl_shape, expand_derivatives(expression)
    steps: dict[Any, Any] = {}  # each node after its operands; a leaf has its sampler

    def visit(node: Any) -> Any:
        if node not in steps:
            known = type(node).__name__ in _OPERATIONS
            operands = [visit(operand) for operand in node.ufl_operands] if known else None
            steps[node] = operands or _leaf(node, cells)
        return node

    parts = [visit(expand_indices(plain[k] if k else plain)) for k in np.ndindex(shape)]

    def sample(spots: Spots) -> Array:
        values: dict[Any, Any] = {}
        for node, step in steps.items():
            if callable(step):
                values[node] = step(spots)
            else:
                values[node] = _OPERATIONS[type(node).__name__](*(values[each] for each in step))
        size = spots.points.shape[:2]
        stacked = np.stack([np.broadcast_to(values[part], size) for part in parts], axis=-1)
        return stacked.reshape(*size, *shape)

    return sample


def _leaf(node: Any, cells: Subdivision) -> Sampler:
    """Return a sampler of a part that NumPy cannot take apart."""
    from ufl.algorithms import estimate_total_polynomial_degree
    from ufl.checks import is_cellwise_constant
    from ufl.classes import Indexed, ScalarValue, SpatialCoordinate, Zero

    if isinstance(node, ScalarValue | Zero):
        return lambda _: np.array(float(node))
    if isinstance(node, Indexed) and isinstance(node.ufl_operands[0], SpatialCoordinate):
        return lambda spots: spots.points[..., int(node.ufl_operands[1][0])]
    elements = [function.ufl_element() for function in functions_in(node)]
    name = ", ".join(map(str, elements)) or str(node)
    if any(element.family() in ("Quadrature", "Boundary Quadrature") for element in elements):
        raise InputError(f"the element {name} has no values between its points: project it first.")
    if cells.factors == 3 and not is_cellwise_constant(node) and not _is_affine(cells):
        raise InputError(f"{name} varies within hexahedra that are distorted: use tetrahedra.")
    degree = int(np.max(estimate_total_polynomial_degree(node)))
    degree += 2 * int(np.max(cells.mesh.coordinates.ufl_element().degree()) > 1)
    if (
        is_cellwise_constant(node) and not cells.is_split
    ):  # its values may be infinite, which no sum bears
        levels = levels_of(firedrake().Function(cells.space(0)).interpolate(node), cells)
        return lambda spots: levels[spots.polygons]
    if degree <= MOST_DEGREE and (_is_mapped_plainly(node) or _is_affine(cells)):
        found = _interpolated(node, cells, degree)
    else:
        found = _approximated(node, cells, min(max(degree, 1), MOST_DEGREE), name)
    return lambda spots: found.values(spots.polygons, spots.barycentric)[..., 0]


def _interpolated(node: Any, cells: Subdivision, degree: int) -> Polynomials:
    return polynomials_of(firedrake().Function(cells.space(degree)).interpolate(node), cells)


def _approximated(node: Any, cells: Subdivision, least: int, name: str) -> Polynomials:
    """Return the first polynomials, from the `least` degree on, that the next degree confirms."""
    found = _interpolated(node, cells, least)
    triangles = np.arange(len(found.coefficients))
    shift = np.arange(2, 2 + cells.corners) / np.arange(2, 2 + cells.corners).sum()
    probes = np.tile(0.9 * lattice(3, cells.corners) + 0.1 * shift, (len(triangles), 1, 1))
    for degree in range(least + 1, MOST_DEGREE + 3):
        before, found = found, _interpolated(node, cells, degree)
        rough, fine = (each.values(triangles, probes) for each in (before, found))
        if np.abs(fine - rough).max() <= _CONFIRMED * np.abs(fine).max():
            return found
    raise InputError(
        f"{name} is no polynomial of degree {MOST_DEGREE} or less on these cells, and none follows "
        "it closely. Interpolate it into such a space first, or refine the mesh."
    )


def _is_mapped_plainly(node: Any) -> bool:
    """Return whether a part is a polynomial on the reference cell, whatever the cell's shape."""
    from ufl.classes import Coefficient, Indexed
    from ufl.domain import extract_domains

    whole = node.ufl_operands[0] if isinstance(node, Indexed) else node
    if isinstance(whole, Coefficient):
        elements = [space.ufl_element() for space in whole.function_space()]
        return all(element.mapping() == "identity" for element in elements)
    return not extract_domains(node)


def _is_affine(cells: Subdivision) -> bool:
    """Return whether each cell is an affine image of the reference cell."""
    coordinates = polynomials_of(cells.mesh.coordinates, cells)
    terms, places = coordinates.coefficients, lattice(coordinates.degree, cells.corners)
    bulges = terms - places @ terms[:, places.argmax(axis=0)]
    return bool(np.abs(bulges).max() <= 1e-12 * np.abs(terms).max())
