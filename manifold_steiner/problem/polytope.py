"""Who may send to whom: the transport polytope of the sources, the sinks and the outlets.

A coupling is a table (senders, receivers) of masses. A network's cost is concave in it, so only the
polytope's vertices matter.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import SolverError
from ..support.arrays import Array, scatter
from .coupling import Coupling
from .tariff import Tariff

ROUNDING = 1e-13  # of the total mass
_MOST_PLACES = 24  # senders and receivers; more have too many vertices, or too large ones
_MOST_LISTED = 5000
_MOST_PARTIAL = 60_000  # tables under construction
_FEW_ENTRIES, _ENTRIES_AT_ONCE = 3000, 6  # of a transportation problem; of each row and column
_NO_GAIN = 1e-7  # of the greatest rate


@dataclass(frozen=True, eq=False)
class TransportPolytope:
    """Where the outlets supply, the roles are exchanged: the senders are then the sinks."""

    senders: Array  # (m,) terminals
    supplies: Array  # (m,)
    receivers: Array  # (n,) terminals; a sink that is also an outlet is here twice
    capacities: Array  # (n,)
    optional: Array  # (n,) whether it is an outlet, which need not be filled
    sign: float  # −1 where the roles are exchanged
    terminals: int

    @classmethod
    def of(cls, net: Array, capacities: Array) -> "TransportPolytope":
        """Return the polytope in which the outlets take whatever the masses `net` leave over."""
        sign = -1.0 if capacities.any() and net.sum() < 0 else 1.0
        net = sign * net
        # It never pays to send a mass from an outlet that could take it to another outlet. But a
        # sink may need it, and then that terminal is both a sender and a receiver.
        needed = -net.clip(max=0).sum()
        kept = np.minimum((net - needed).clip(0), capacities)
        net, capacities = net - kept, capacities - kept
        if net.sum() <= ROUNDING * np.abs(net).sum():  # nothing is left over for the other outlets
            capacities = 0 * net
        senders, sinks, outlets = map(np.flatnonzero, (net > 0, net < 0, capacities > 0))
        # Any capacity that holds all the surplus is no limit, and a larger one ties with nothing.
        capacities = np.where(capacities < net.sum(), capacities, 2 * net.sum())[outlets]
        receivers = np.append(sinks, outlets)
        optional = np.arange(len(sinks) + len(outlets))
        capacities = np.append(-net[sinks], capacities)
        return cls(
            senders, net[senders], receivers, capacities, optional >= len(sinks), sign, len(net)
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.senders), len(self.receivers)

    @property
    def surplus(self) -> float:
        return float(self.supplies.sum() - self.capacities[~self.optional].sum())

    @property
    def is_boundless(self) -> bool:
        """Whether every sender may send all of its mass to whichever receiver it likes."""
        return bool((self.optional & (self.capacities > self.surplus)).all())

    @property
    def has_choice_of_outlets(self) -> bool:
        """Whether there are several outlets, so that what each one takes is open."""
        return bool(self.optional.sum() > 1)

    @property
    def stays(self) -> Array:
        """(m, n) the entries whose mass stays where it is: a sender's own outlet takes it."""
        return self.senders[:, None] == self.receivers

    def pairs(self, rows: Array, columns: Array) -> Array:
        """Return (entries, 2) the terminal that each mass leaves, and the one that it reaches."""
        return np.column_stack([self.senders[rows], self.receivers[columns]])[:, :: int(self.sign)]

    def coupling(self, table: Array, tariff: Tariff) -> Coupling:
        """Return the masses of a table that have to move."""
        entries = np.nonzero((table > ROUNDING * self.supplies.sum()) & ~self.stays)
        return Coupling(self.pairs(*entries).copy(), table[entries], tariff)

    def loads(self, received: Array) -> Array:
        """Return (terminals,) what each sends, if the receivers get these masses."""
        sent = np.bincount(self.senders, self.supplies, self.terminals)
        return self.sign * (sent - np.bincount(self.receivers, received, self.terminals))

    def even_table(self) -> Array:
        """Return a coupling in the middle of the polytope."""
        filled = self.surplus / max(self.capacities[self.optional].sum(), 1e-300)
        received = np.where(self.optional, filled, 1.0) * self.capacities
        return np.outer(self.supplies, received) / self.supplies.sum()

    def corner_table(self) -> Array:
        """Return one vertex: the senders fill the receivers in turn, and the sinks first."""
        sent, taken = (np.append(0, np.cumsum(side)) for side in (self.supplies, self.capacities))
        overlaps = np.minimum.outer(sent[1:], taken[1:]) - np.maximum.outer(sent[:-1], taken[:-1])
        return overlaps.clip(0)

    def least_value(self, rates: Array, prices: Array | None = None) -> float:
        """Return a value that Σ rate × mass is below for no coupling.

        That holds for any `prices` of the senders. By default they are the best.
        """
        prices = self.best_prices(rates) if prices is None else prices
        dues = (rates - prices[:, None]).min(axis=0)
        dues = np.where(self.optional, dues.clip(max=0), dues)
        return float(prices @ self.supplies + dues @ self.capacities)

    def best_prices(self, rates: Array) -> Array:
        """Return (senders,) the dual solution of the transportation problem with these rates.

        It is solved on a few entries, and again with those that its prices show to be too cheap.
        """
        size = max(float(np.abs(rates).max()), 1e-300)
        rates, is_used = rates / size, self.corner_table() > 0
        reduced = rates - rates.min(axis=1, keepdims=True)
        is_used |= rates.size <= _FEW_ENTRIES
        while True:
            for axis in (0, 1):
                count = min(_ENTRIES_AT_ONCE, rates.shape[axis])
                cheapest = np.argpartition(reduced, count - 1, axis).take(range(count), axis)
                np.put_along_axis(is_used, cheapest, True, axis)
            prices, dues = self._prices_on(rates, *np.nonzero(is_used))
            reduced = np.where(is_used, np.inf, rates - prices[:, None] - dues)
            if reduced.min() > -_NO_GAIN:
                return size * prices

    def _prices_on(self, rates: Array, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Return the prices of the senders and of the receivers, where only some entries count."""
        from scipy.optimize import linprog

        (m, n), entries, unit = self.shape, np.arange(len(rows)), self.supplies.mean()
        sums = scatter(np.ones(1), np.array([rows, m + columns]), entries, (m + n, len(rows)))
        totals = np.append(self.supplies, self.capacities) / unit
        is_limit = np.pad(self.optional, (m, 0))
        limits, exact = ((sums[chosen], totals[chosen]) for chosen in (is_limit, ~is_limit))
        found = linprog(rates[rows, columns], *limits, *exact, options={"presolve": False})
        if not found.success:
            raise SolverError(f"the transport problem could not be solved: {found.message}")
        prices = np.empty(m + n)
        prices[is_limit], prices[~is_limit] = found.ineqlin.marginals, found.eqlin.marginals
        return prices[:m], prices[m:]

    @cached_property
    def vertices(self) -> Array | None:
        """(count, m, n), or None if they are too many to list."""
        (m, n), spare = self.shape, self.capacities.sum() - self.supplies.sum()
        if m + n > _MOST_PLACES:
            return None
        # Spare capacity is one more sender, whose mass travels for nothing.
        allowed = np.vstack([np.ones((m, n), bool), self.optional])
        found = _forests(np.concatenate([self.supplies, [spare], self.capacities]), allowed)
        return None if found is None or len(found) > _MOST_LISTED else found[:, :m]


def _forests(amounts: Array, allowed: Array) -> Array | None:
    """Every table with these sums whose entries form a forest, each once.

    Such a table is undone by taking off its first leaf again and again. `need` counts the entries
    that a place must still get, for having been passed over as no leaf.
    """
    (m, n), tiny = allowed.shape, ROUNDING * amounts.sum()
    left = np.where(amounts > tiny, amounts, 0.0)[None]
    need = np.zeros((1, m + n), np.int8)
    tables, done = np.zeros((1, m, n)), []
    while len(left):
        grown, count = [], 0
        for i, j in np.argwhere(allowed).tolist():
            for leaf, other in ((i, m + j), (m + j, i)):
                fits = (left[:, leaf] > 0) & (left[:, other] > 0) & (need[:, leaf] < 2)
                (rows,) = np.nonzero(fits & (left[:, other] > left[:, leaf] - tiny))
                rest, owed, mass = left[rows], need[rows], left[rows, leaf]
                owed[:, :leaf] = 2 * (rest[:, :leaf] > 0)
                rest[:, [leaf, other]] -= mass[:, None]
                rest[rest <= tiny], owed[:, leaf] = 0.0, 0
                owed[:, other] = (owed[:, other] - 1).clip(0)
                degrees, places = np.maximum(owed, rest > 0), (rest > 0).sum(axis=1)
                most = np.maximum(degrees[:, :m].sum(axis=1), degrees[:, m:].sum(axis=1))
                kept = (most <= (places - 1).clip(0)) & ~((owed > 0) & (rest == 0)).any(axis=1)
                table = tables[rows[kept]]
                table[:, i, j], count = mass[kept], count + len(table)
                grown.append((rest[kept], owed[kept], table))
            if count > _MOST_PARTIAL:
                return None
        left, need, tables = map(np.concatenate, zip(*grown, strict=True))
        going = left.any(axis=1)
        done.append(tables[~going])
        left, need, tables = left[going], need[going], tables[going]
    return np.concatenate(done)
