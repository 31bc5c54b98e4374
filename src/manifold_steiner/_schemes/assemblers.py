"""The two sources of a scheme's operators: Firedrake's assembly of the forms, or closed forms."""

from collections.abc import Callable
from typing import NamedTuple

from .._arrays import Sparse
from .._domains.mesh import Mesh
from . import flux, potential


class Assembler(NamedTuple):
    corner_gradients: Callable[[Mesh], Sparse]
    linear_gradients: Callable[[Mesh], Sparse]
    rt0_operators: Callable[[Mesh], flux.Rt0Operators]
    p2_operators: Callable[[Mesh], flux.P2Operators]


CLOSED_FORMS = Assembler(
    potential.corner_gradients, potential.linear_gradients, flux.rt0_operators, flux.p2_operators
)
