"""A solve as a block of pyadjoint's tape. This module is imported only while that records."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import ufl
from pyadjoint import AdjFloat, Block, OverloadedType

from ..errors import InputError
from .expressions import functions_in, is_expression
from .runtime import firedrake

_ONLY_ONCE = "out", "export_model", "progress", "monitor"  # a replay writes and reports nothing


class SolveBlock(Block):
    """It depends on everything on the tape that the call was given.

    Only the functions of `cost` have derivatives. A control that reaches any other is refused,
    since its gradient would be wrong.
    """

    def __init__(
        self, solve: Callable[..., Any], arguments: tuple, keywords: dict, result: Any
    ) -> None:
        super().__init__()
        self._solve, self._result = solve, result
        self._arguments = _with_values(arguments, {})
        self._keywords = {
            k: _with_values(v, {}) for k, v in keywords.items() if k not in _ONLY_ONCE
        }
        others = [*arguments, *(value for name, value in keywords.items() if name != "cost")]
        self._without_derivative = {id(each) for each in _on_tape(others)}
        for each in _on_tape([keywords.get("cost"), *others]):
            self.add_dependency(each, no_duplicates=True)
        self._solved_with = {id(each.output): each.output for each in self.get_dependencies()}

    def recompute_component(
        self, inputs: list, block_variable: Any, idx: int, prepared: Any
    ) -> Any:
        """Solve again with the inputs' new values, starting from the last result."""
        outputs = (id(dependency.output) for dependency in self.get_dependencies())
        self._solved_with = values = dict(zip(outputs, inputs, strict=True))
        keywords = {name: _with_values(value, values) for name, value in self._keywords.items()}
        keywords["start"] = self._result
        self._result = self._solve(*_with_values(self._arguments, values), **keywords)
        return AdjFloat(self._result.network.cost)

    def evaluate_adj_component(
        self, inputs: list, adj_inputs: list, block_variable: Any, idx: int, prepared: Any = None
    ) -> Any:
        derivative = self._derivative(block_variable)
        derivative *= float(adj_inputs[0])
        return derivative

    def evaluate_tlm_component(
        self, inputs: list, tlm_inputs: list, block_variable: Any, idx: int, prepared: Any = None
    ) -> Any:
        fd, moved = (
            firedrake(),
            [each for each in self.get_dependencies() if each.tlm_value is not None],
        )
        return sum(fd.assemble(fd.action(self._derivative(each), each.tlm_value)) for each in moved)

    def _derivative(self, dependency: Any) -> Any:
        """Return the `Cofunction` that is the cost's derivative by one of its dependencies."""
        key = id(dependency.output)
        if key in self._without_derivative or not is_expression(dependency.output):
            raise InputError(
                "on pyadjoint's tape, the network's cost has a derivative only by the Functions in "
                "its argument cost, and here the control also changes another argument."
            )
        return self._result.derivative(self._solved_with[key])


def _on_tape(value: Any) -> Iterator[Any]:
    """Yield the objects in an argument that pyadjoint follows: functions, meshes and numbers."""
    if isinstance(value, list | tuple):
        for entry in value:
            yield from _on_tape(entry)
    elif is_expression(value):
        yield from functions_in(value)
    elif isinstance(value, OverloadedType):
        yield value


def _with_values(value: Any, values: dict[int, Any]) -> Any:
    """Return a copy of an argument, with other `values` for the objects that have some ids."""
    if isinstance(value, list | tuple):
        entries = [_with_values(entry, values) for entry in value]
        return entries if isinstance(value, list) else tuple(entries)
    if is_expression(value):
        return ufl.replace(value, {f: values.get(id(f), f) for f in functions_in(value)})
    return values.get(id(value), value.copy() if isinstance(value, np.ndarray) else value)
