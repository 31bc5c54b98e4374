"""Putting the network's cost on pyadjoint's tape, as `assemble` puts a functional there."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


def taped(solve: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Return `solve`, whose network's cost is an `AdjFloat` while pyadjoint records."""

    @wraps(solve)
    def recording(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Outcome:
        pyadjoint = sys.modules.get("pyadjoint")
        if pyadjoint is None or not pyadjoint.annotate_tape():
            return solve(*arguments, **keywords)
        from .solve_block import SolveBlock

        with pyadjoint.stop_annotating():
            result: Any = solve(*arguments, **keywords)
        block = SolveBlock(solve, arguments, keywords, result)
        cost = pyadjoint.AdjFloat(result.network.cost)
        pyadjoint.get_working_tape().add_block(block)
        block.add_output(cost.block_variable)
        return replace(result, network=replace(result.network, _saved_cost=cost))

    return recording
