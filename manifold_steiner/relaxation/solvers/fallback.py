"""An exact solver that may have nothing when time is up, backed by one that always has."""

import time
from collections.abc import Callable
from dataclasses import replace

from ...support.clock import Stopped
from ..discrete import Goal, Minimiser, Solution

_FIRST_TRY = 2.0  # seconds; most programmes end in them, and the other solver is never compiled
_TOLERANCE = 3e-3  # of the fallback, which need only give a fair bound and good hints


class WithFallback:
    def __init__(self, exact: Minimiser, make_other: Callable[[], Minimiser]) -> None:
        self._exact, self._make_other = exact, make_other
        self._fallback: Solution | None = None

    def run(self, goal: Goal) -> Solution:
        if self._fallback is None:
            deadline = time.monotonic() + min(_FIRST_TRY, goal.seconds_left() / 4)
            try:
                return self._exact.run(
                    replace(goal, stopped=lambda: time.monotonic() > deadline or goal.stopped())
                )
            except Stopped:
                found = self._make_other().run(replace(goal, tolerance=_TOLERANCE))
                self._fallback = replace(found, by_fallback=True)
            if goal.rough:
                return self._fallback
        try:
            return self._fallback if self._fallback.proved >= goal.enough else self._exact.run(goal)
        except Stopped:
            return self._fallback
