"""The choices above a router: what the outlets take, and whether pairs need cycles."""

from collections.abc import Callable

import numpy as np

from ..problem.demand import Demand
from ..problem.traffic import Traffic
from ..routing.allotment import allot
from ..routing.router import Hints, Router
from ..routing.shipments import shipments
from ..support.arrays import Array
from .problem import Problem

_RUNS, _CANDIDATES = 24, 4  # of the allotment in one search, and of those that get a router
_NOISE = 0.1  # on the distances, which ignore branch points and so misjudge by about this


class Planner:
    """Holds the router with the best network so far. There is one from the start."""

    def __init__(self, problem: Problem, hub: int, stopped: Callable[[], bool]) -> None:
        self._problem, self._hub, self._stopped = problem, hub, stopped
        self.router = self._first()

    def _first(self) -> Router:
        traffic = self._problem.transport.traffic
        assert traffic is not None
        return self._problem.domain.router(traffic, self._hub, self._stopped)

    @property
    def cost(self) -> float:
        return self.router.price

    @property
    def settled(self) -> bool:
        return self.router.settled

    def start(self) -> None:
        self.router.start()

    def improve(self, hints: Hints) -> None:
        self.router.improve(hints)

    def consider(self, demand: Demand) -> None:
        """Hear of a coupling whose relaxed energy is below the network's cost."""

    def finish(self) -> None:
        self.router.finish()

    def serves(self, demand: Demand) -> bool:
        """Whether the network moves the masses of one coupling."""
        transport, skeleton = self._problem.transport, self.router.skeleton
        if demand is transport.demand:
            return True
        loads = self.router.traffic.loads[:, 0]
        reached = shipments(skeleton, len(loads))[1][tuple(demand.pairs.T)].all()
        return bool(reached and np.allclose(_loads(demand, len(loads)), loads, 0, 1e-9))

    def table(self, listed: Array | None) -> Array:
        """A coupling that it serves: one of those that are listed, if it can be."""
        market, skeleton = self._problem.transport.market, self.router.skeleton
        assert market is not None
        moved, reach = shipments(skeleton, market.terminals)
        moved, reach = (moved, reach) if market.sign > 0 else (moved.T, reach.T)
        entries = np.ix_(market.senders, market.receivers)
        # A sink that is also an outlet gets its own mass first.
        received = moved.sum(axis=0)[market.receivers]
        owed = np.bincount(market.receivers, market.rooms * ~market.optional)[market.receivers]
        own = np.where(market.optional, received - owed, market.rooms)
        if listed is not None:
            fits = ~(listed * ~reach[entries]).any(axis=(1, 2))
            fits &= np.abs(listed.sum(axis=1) - own).max(axis=1) < 1e-9
            if fits.any():
                return listed[fits.argmax()]
        return moved[entries] * (own / received.clip(1e-300))


class PairPlanner(Planner):
    """Its forest goes on being improved, and each time its pairs are offered ways of their own."""

    def _first(self) -> Router:
        self._forest = super()._first()
        return self._forest

    @property
    def settled(self) -> bool:
        return self._forest.settled

    def _after(self, step: Callable[[], None]) -> None:
        try:
            step()
        finally:
            self.router = min(self.router, self._forest, key=lambda router: router.price)
        self.router = min(self.router, self._forest.with_cycles(), key=lambda router: router.price)

    def start(self) -> None:
        self._after(self._forest.start)

    def improve(self, hints: Hints) -> None:
        self._after(lambda: self._forest.improve(hints))

    def finish(self) -> None:
        self._forest.finish()
        self.router = min(self.router, self._forest, key=lambda router: router.price)


class OutletPlanner(Planner):
    """Each way to fill the outlets needs a router of its own."""

    def _first(self) -> Router:
        self._random, self._tried = np.random.default_rng(0), set[bytes]()
        self._distances = self._problem.domain.distances(Hints())
        return self._router_for(self._allotted(self._distances, 1)[0])

    @property
    def settled(self) -> bool:
        return False

    def _allotted(self, distances: Array, runs: int) -> list[Array]:
        """New loads, the likeliest first."""
        transport, found = self._problem.transport, {}
        assert transport.market is not None
        for run in range(max(min(runs, 2000 // len(distances)), 1)):
            noise = self._random.normal(1, _NOISE * min(run, 1) / np.sqrt(2), distances.shape)
            rough = distances * (noise + noise.T).clip(1) / 2
            loads, cost = allot(transport.market, transport.tariff, rough, self._random)
            if _key(loads) not in self._tried:
                found[_key(loads)] = cost, loads
            if self._stopped():
                break
        return [loads for _, loads in sorted(found.values(), key=lambda entry: entry[0])]

    def _router_for(self, loads: Array) -> Router:
        self._tried.add(_key(loads))
        traffic = Traffic(loads[:, None].copy(), self._problem.transport.tariff)
        return self._problem.domain.router(traffic, int(np.abs(loads).argmax()), self._stopped)

    def _try(self, loads: Array, hints: Hints) -> None:
        if _key(loads) not in self._tried and not self._stopped():
            rival = self._router_for(loads)
            rival.start()
            rival.improve(hints)
            self.router = min(self.router, rival, key=lambda router: router.price)

    def improve(self, hints: Hints) -> None:
        if not self.router.settled:
            self.router.improve(hints)
        following = self._allotted(self._problem.domain.distances(hints), 1)
        most = _CANDIDATES if len(self._distances) < 100 else 1
        for loads in following + self._allotted(self._distances, _RUNS)[:most]:
            self._try(loads, hints)

    def consider(self, demand: Demand) -> None:
        if not demand.is_open and not len(demand.tied):
            self._try(_loads(demand, len(self._distances)), Hints())


def _loads(demand: Demand, count: int) -> Array:
    return demand.supply(np.arange(count), count) @ demand.masses


def _key(loads: Array) -> bytes:
    return (loads.round(9) + 0.0).tobytes()


def make_planner(problem: Problem, hub: int, stopped: Callable[[], bool]) -> Planner:
    traffic = problem.transport.traffic
    if traffic is None:
        return OutletPlanner(problem, hub, stopped)
    kind = PairPlanner if traffic.loads.shape[1] > 1 else Planner
    return kind(problem, hub, stopped)
