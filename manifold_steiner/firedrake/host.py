"""A call from a Firedrake program: its objects as plain data, and what a result keeps of them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError
from ..problem.derivatives import Derivatives
from . import reading
from .expressions import MOST_DEGREE, as_numbers, functions_in, is_expression, read_expression
from .mesh_map import MeshMap
from .runtime import firedrake
from .subdivision import Subdivision, subdivision_of


@dataclass(eq=False)
class Host:
    """What a result holds on each rank, and neither saves nor sends to another process."""

    comm: Any = None  # of the ranks that made the call together, if they are several
    cells: Subdivision | None = None  # of the user's Firedrake mesh
    cost: Any = None  # a UFL cost, on copies of its functions as they were in the solve
    copies: dict[Any, Any] = field(default_factory=dict)  # of the cost's functions and constants
    in_metric: list[Any] = field(default_factory=list)  # those of a UFL metric
    meshes: dict[str, MeshMap] = field(default_factory=dict)  # those made for the result, by name

    def __reduce__(self) -> tuple:
        return Host, ()

    def derivative(self, derivatives: Derivatives, function: Any) -> Any:
        """Return the `Cofunction` that is the derivative of the network's cost by a function.

        By a `Constant`, it is a number or an array. The change in the cost field is interpolated by
        polynomials on each cell, and those are integrated along the network.
        """
        from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives

        if self.cells is None or function not in self.copies:
            raise InputError(
                "the cost of this solve does not depend on that function, or the result was loaded."
            )
        if any(function is other for other in self.in_metric):
            raise InputError("the metric depends on that function too, and has no derivative here.")
        fd, cells, copy = firedrake(), self.cells, self.copies[function]

        def along_network(change: Any) -> Any:
            change = expand_derivatives(change)
            degree = min(int(np.max(estimate_total_polynomial_degree(change))), MOST_DEGREE)
            return fd.assemble(fd.interpolate(change, _line_integral(derivatives, cells, degree)))

        if not isinstance(function, fd.Constant):
            test = fd.TestFunction(function.function_space())
            return along_network(fd.derivative(self.cost, copy, test))
        variable = fd.variable(copy)
        slopes = fd.diff(fd.replace(self.cost, {copy: variable}), variable)
        found = [along_network(slopes[k] if k else slopes) for k in np.ndindex(copy.ufl_shape)]
        return np.reshape(found, copy.ufl_shape)[()]


def _line_integral(derivatives: Derivatives, cells: Subdivision, degree: int) -> Any:
    """Return the `Cofunction` that integrates a polynomial on each cell along the network."""
    space = cells.space(degree)
    nodes = reading.own_nodes(space)
    faces = derivatives.faces - reading.before(cells.mesh, len(nodes))
    is_own = (faces >= 0) & (faces < len(nodes))
    integral = firedrake().Cofunction(space.dual())
    values = integral.dat.data
    if is_own.any():
        triangles = derivatives.polygons[is_own] % len(cells.triangles)
        places = derivatives.barycentric[is_own]
        if (derivatives.polygons < 0).all():  # the cost is even on each cell, so any place will do
            places = np.full((len(places), 1, cells.corners), 1 / cells.corners)
        basis = cells.basis(space, triangles, places)
        terms = np.einsum("pkn,pk->pn", basis, derivatives.weights[is_own])
        np.add.at(values, nodes[faces[is_own]], terms)
    return integral


@dataclass(frozen=True, eq=False)
class Inputs:
    """The arguments of `solve` that may be Firedrake's objects, as data that needs no Firedrake."""

    domain: Any
    terminals: Any
    cost: Any
    metric: Any
    host: Host

    def interior(self, asked: bool | None) -> bool | None:
        """Return what was asked for. The default is true for a Firedrake mesh of solid cells."""
        is_solid = self.host.cells is not None and self.host.cells.corners == 4
        return True if asked is None and is_solid else asked


def read_inputs(domain: Any, terminals: Any, cost: Any, metric: Any) -> Inputs:
    """Return the arguments as plain data. Every rank that holds a part of a mesh has to call."""
    terminals = (
        reading.read_points(terminals) if reading.is_mesh(terminals) else as_numbers(terminals)
    )
    if not reading.is_mesh(domain):
        cost, metric = as_numbers(cost), as_numbers(metric)
        if is_expression(cost) or is_expression(metric):
            raise InputError("a UFL expression needs its own Firedrake mesh as the domain.")
        return Inputs(domain, terminals, cost, metric, Host())

    cells = subdivision_of(domain, functions_in(cost, metric))
    host = Host(cells=cells, in_metric=functions_in(metric) + _constants_in(metric))
    if is_expression(cost):
        host.cost, host.copies = _frozen(cost)
    cost, metric = read_expression(cost, cells), read_expression(metric, cells)
    return Inputs(reading.read_mesh(domain, cells), terminals, cost, metric, host)


def _frozen(expression: Any) -> tuple[Any, dict[Any, Any]]:
    """Return the expression on copies of its functions and constants; and the copy of each."""
    fd = firedrake()
    copies = {function: function.copy(deepcopy=True) for function in functions_in(expression)}
    constants = {
        constant: fd.Constant(constant.values().reshape(constant.ufl_shape))
        for constant in _constants_in(expression)
    }
    return fd.replace(expression, copies | constants), copies | constants


def _constants_in(value: Any) -> list[Any]:
    from ufl.algorithms.analysis import extract_type

    return list(extract_type(value, firedrake().Constant)) if is_expression(value) else []
