"""The choices above a router: what the outlets take, and whether pairs need cycles."""

from collections.abc import Callable

import numpy as np

from ..problem.coupling import Coupling
from ..problem.supplies import Supplies
from ..routing.exact.rule import Proof
from ..routing.outlet_allocation import allocate
from ..routing.rivals.selection import best_distinct
from ..routing.routers.base import Hints, Router
from ..routing.skeleton import Skeleton
from ..support.arrays import Array
from .problem import Problem

_RUNS, _CANDIDATES = 24, 4  # of the outlet allocation in one search, and of those that get a router
_NOISE = 0.1  # on the distances, which ignore branch points and so misjudge by about this


class Planner:
    """Holds the router with the best network so far. There is one from the start."""

    def __init__(self, problem: Problem, hub: int, stopped: Callable[[], bool]) -> None:
        self._problem, self._hub, self._stopped = problem, hub, stopped
        self.router = self._first()
        self.alternatives: list[Router] = []  # each holds another network

    def _first(self) -> Router:
        supplies = self._problem.transport.supplies
        assert supplies is not None
        return self._problem.domain.router(supplies, self._hub, self._stopped)

    @property
    def cost(self) -> float:
        return self.router.price

    @property
    def settled(self) -> bool:
        return self.router.settled

    def awaits(self, proof: Proof | None) -> bool:
        """Return whether a proof would let the router settle its near ties."""
        return self.router.awaits(proof)

    def start(self) -> None:
        self.router.start()

    def resume(self, earlier: Skeleton) -> None:
        self.router.resume(earlier)

    def improve(self, hints: Hints) -> None:
        self.router.improve(hints)

    def consider(self, coupling: Coupling) -> None:
        """Hear of a coupling whose relaxed energy is below the network's cost."""

    def finish(self) -> None:
        self.router.finish()

    def find_alternatives(self, hints: Hints, count: int) -> None:
        """Find up to so many other networks. One that proves cheaper becomes the best."""
        self.router, *self.alternatives = best_distinct(self.router, hints, count + 1)


class PairPlanner(Planner):
    """Its forest goes on being improved, and each time its pairs are offered ways of their own."""

    def _first(self) -> Router:
        self._forest = super()._first()
        return self._forest

    @property
    def settled(self) -> bool:
        return self._forest.settled

    def awaits(self, proof: Proof | None) -> bool:
        return self._forest.awaits(proof)

    def _after(self, step: Callable[[], None]) -> None:
        """Take a step on the forest, then keep it or its copy with cycles, if either is best."""
        try:
            step()
        finally:
            self.router = min(self.router, self._forest, key=lambda router: router.price)
        self.router = min(self.router, self._forest.with_cycles(), key=lambda router: router.price)

    def start(self) -> None:
        self._after(self._forest.start)

    def resume(self, earlier: Skeleton) -> None:
        self._after(lambda: self._forest.resume(earlier))

    def improve(self, hints: Hints) -> None:
        self._after(lambda: self._forest.improve(hints))

    def finish(self) -> None:
        self._forest.finish()
        self.router = min(self.router, self._forest, key=lambda router: router.price)

    def find_alternatives(self, hints: Hints, count: int) -> None:
        """Find other forests, and the best forest too where the best network has cycles."""
        found = best_distinct(self._forest, hints, count + 1)
        if self.router.price < found[0].price * (1 - 1e-9):
            found.insert(0, self.router)
        self.router, *self.alternatives = found[: count + 1]


class OutletPlanner(Planner):
    """Each way to fill the outlets needs a router of its own."""

    def _first(self) -> Router:
        self._random, self._tried = np.random.default_rng(0), set[bytes]()
        self._distances = self._problem.domain.distances(Hints())
        return self._router_for(self._allocations(self._distances, 1)[0])

    @property
    def settled(self) -> bool:
        return False

    def _allocations(self, distances: Array, runs: int) -> list[Array]:
        """Return loads of the terminals that have not been tried, the most promising first."""
        transport, found = self._problem.transport, {}
        assert transport.polytope is not None
        for run in range(max(min(runs, 2000 // len(distances)), 1)):
            noise = self._random.normal(1, _NOISE * min(run, 1) / np.sqrt(2), distances.shape)
            rough = distances * (noise + noise.T).clip(1) / 2
            loads, cost = allocate(transport.polytope, transport.tariff, rough, self._random)
            if _key(loads) not in self._tried:
                found[_key(loads)] = cost, loads
            if self._stopped():
                break
        return [loads for _, loads in sorted(found.values(), key=lambda entry: entry[0])]

    def _router_for(self, loads: Array) -> Router:
        self._tried.add(_key(loads))
        supplies = Supplies(loads[:, None].copy(), self._problem.transport.tariff)
        return self._problem.domain.router(supplies, int(np.abs(loads).argmax()), self._stopped)

    def _try(self, loads: Array, hints: Hints) -> None:
        if _key(loads) not in self._tried and not self._stopped():
            candidate = self._router_for(loads)
            candidate.start()
            candidate.improve(hints)
            self.router = min(self.router, candidate, key=lambda router: router.price)

    def improve(self, hints: Hints) -> None:
        if not self.router.settled:
            self.router.improve(hints)
        following = self._allocations(self._problem.domain.distances(hints), 1)
        most = _CANDIDATES if len(self._distances) < 100 else 1
        for loads in following + self._allocations(self._distances, _RUNS)[:most]:
            self._try(loads, hints)

    def consider(self, coupling: Coupling) -> None:
        if not coupling.is_partial and not len(coupling.tied):
            self._try(coupling.loads(len(self._distances)), Hints())


def _key(loads: Array) -> bytes:
    """Return a value that is equal for loads that differ only by rounding."""
    return (loads.round(9) + 0.0).tobytes()


def make_planner(problem: Problem, hub: int, stopped: Callable[[], bool]) -> Planner:
    supplies = problem.transport.supplies
    if supplies is None:
        return OutletPlanner(problem, hub, stopped)
    kind = PairPlanner if supplies.loads.shape[1] > 1 else Planner
    return kind(problem, hub, stopped)
