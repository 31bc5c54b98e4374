"""Saving the best result as a long run goes, in case the run is killed."""

import warnings
from dataclasses import replace
from os import PathLike

from ..errors import InputError
from ..support.clock import Clock
from .delivery import deliver
from .loop import Run

_SOONEST = 3.0  # seconds; a shorter run is quicker to repeat
_RARITY = 10  # this many times the length of a save passes between two of them
_NOTE = "saved while the run was going on"


class Checkpoints:
    def __init__(self, folder: str | PathLike[str] | None, clock: Clock) -> None:
        self._folder, self._clock = folder, clock
        self._last = self._took = 0.0
        self._kept: tuple[float, float] | None = None

    def __call__(self, run: Run) -> None:
        clock, figures = self._clock, (run.context.planner.cost, run.context.bound)
        wait = max(_SOONEST, _RARITY * max(self._took, clock.reserved))
        due = clock.working - self._last >= wait and figures != self._kept
        if self._folder is None or not due or clock.stopped():
            return
        begun = clock.working
        try:
            result, _ = deliver(run, "interrupted", clock.seconds, with_field=False)
            replace(result, notes=[*result.notes, _NOTE]).save(self._folder, picture=False)
        except (InputError, MemoryError) as error:
            warnings.warn(f"the result so far could not be saved: {error}", stacklevel=2)
        self._last, self._took, self._kept = clock.working, clock.working - begun, figures
