"""What certificates prove together, where there is a choice of who goes where."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .saved import Array, Saved, require

_ROUNDING = 1e-9  # of the total mass
_NO_SURPLUS = 1e-12  # likewise


class Claim(NamedTuple):
    """What one feasible certificate proves about a coupling."""

    rows: Array  # (rows, 3) source, sink and mass; −1 is an open end
    rates: Array  # (terminals, rows) each row's potential, for a unit of its mass
    loss: float  # to tolls and along edges of no weight; it comes off any bound


class Polytope:
    """The senders and the receivers. Where the outlets supply, the flow is taken in reverse."""

    def __init__(self, saved: Saved) -> None:
        net = np.array(saved.summary["masses"], float)
        capacities = np.zeros(len(net))
        for outlet in saved.summary["details"].get("outlets", []):
            net[outlet["terminal"]] -= outlet["mass"]
            capacities[outlet["terminal"]] = (
                np.inf if outlet["capacity"] is None else outlet["capacity"]
            )
        self._tiny = _ROUNDING * np.abs(net).sum()
        has_surplus = abs(net.sum()) > _NO_SURPLUS * np.abs(net).sum()
        self._sign = -1 if has_surplus and net.sum() < 0 else 1
        taken = self._sign * (net - saved.summary["masses"])
        fair = (taken >= -self._tiny) & (taken <= capacities + self._tiny)
        require(fair.all(), "an outlet takes more than its capacity, or less than nothing")
        net, capacities = self._sign * net, capacities if has_surplus else 0 * net
        # What no sink can need is best left at an outlet of its own, if that can take it.
        kept = np.minimum((net + net.clip(max=0).sum()).clip(0), capacities)
        net, capacities = net - kept, capacities - kept
        least = self._tiny / 1e4
        capacities = capacities if net.sum() > least else 0 * net
        self.senders, sinks, outlets = map(
            np.flatnonzero, (net > least, net < -least, capacities > 0)
        )
        self.receivers, self.sinks = np.append(sinks, outlets), len(sinks)
        self.outlets, self.net = outlets, self._sign * net  # which is before the outlets take any
        self.supplies = net[self.senders]
        self._capacities = np.append(-net[sinks], capacities[outlets].clip(max=2 * net.sum()))

    @property
    def has_choice(self) -> bool:
        has_outlets = len(self.receivers) > self.sinks
        return len(self.receivers) > 1 and (len(self.senders) > 1 or has_outlets)

    @property
    def intakes(self) -> Array:
        """(receivers,) the most that each can get. An outlet gets no more than the sinks leave."""
        surplus = self.supplies.sum() - self._capacities[: self.sinks].sum()
        return np.append(
            self._capacities[: self.sinks], self._capacities[self.sinks :].clip(max=surplus)
        )

    def least_value(self, rates: Array, prices: Array) -> float:
        """Return a value that no coupling's Σ rate × mass is below, for any senders' prices."""
        dues = (rates - prices[:, None]).min(axis=0)
        dues[self.sinks :] = dues[self.sinks :].clip(max=0)
        return float(prices @ self.supplies + dues @ self._capacities)

    def _covers(self, held: Any, needed: Any) -> Any:
        """Return whether one mass is at least another. Rounding never makes up most of either."""
        return held >= needed - np.minimum(self._tiny, 1e-4 * needed)

    def _terms(self, claim: Claim) -> tuple[Array, float, Array]:
        """Return the masses that a claim fixes between terminals, what they gain, and what each
        further unit gains.

        A sender or a receiver whose row cannot hold all of its rest gains nothing.
        """
        count, rates = len(claim.rates), self._sign * claim.rates
        tails, heads = claim.rows[:, :2].astype(int).T[:: self._sign]
        fixed = np.zeros((count, count))
        extra = np.zeros((count, count))
        gained = 0.0
        closed = (tails >= 0) & (heads >= 0)
        np.add.at(fixed, (tails[closed], heads[closed]), claim.rows[closed, 2])
        left = np.bincount(self.senders, self.supplies, count) - fixed.sum(axis=1)
        capacity = np.bincount(self.receivers, self._capacities, count) - fixed.sum(axis=0)
        for row, (tail, head, mass) in enumerate(zip(tails, heads, claim.rows[:, 2], strict=True)):
            if closed[row]:
                gained += mass * (rates[tail, row] - rates[head, row])
            elif head < 0 and self._covers(mass, left[tail]):
                extra[tail] = rates[tail, row] - rates[:, row]
            elif tail < 0 and self._covers(mass, capacity[head]):
                extra[:, head] = rates[:, row] - rates[head, row]
        return fixed, gained, extra

    def bound_on_vertices(self, claims: list[Claim]) -> float:
        """Return the least, over the vertices, of the best bound that a certificate gives each."""
        spare = self._capacities.sum() - self.supplies.sum()
        amounts = [*self.supplies.tolist(), spare, *self._capacities.tolist()]
        places = np.concatenate([self.senders, [-1], self.receivers])
        rows = len(self.senders) + 1
        count, entries = len(claims[0].rates), []
        left = {k: amount for k, amount in enumerate(amounts) if amount > self._tiny / 1e3}
        for number, forest in enumerate(self._forests(left, dict.fromkeys(left, 1), rows)):
            entries += [
                (number, places[i] * count + places[j], m) for i, j, m in forest if i < rows - 1
            ]
        numbers, keys, masses = np.array(entries).T
        keys, columns = np.unique(keys.astype(int), return_inverse=True)
        tables = sparse.coo_array((masses, (numbers.astype(int), columns))).toarray()
        best = np.full(len(tables), -np.inf)
        for claim in claims:
            fixed, gained, extra = self._terms(claim)
            shipped = fixed.ravel()[keys]
            holds = self._covers(tables, shipped).all(axis=1) & (np.delete(fixed, keys).sum() == 0)
            rests = (tables - shipped).clip(0)
            bounds = gained + rests @ extra.ravel()[keys] - claim.loss
            best[holds] = np.maximum(best, bounds)[holds]
        covered = np.isfinite(best).sum()
        require(
            covered == len(best), f"only {covered} of the {len(best)} couplings have a certificate"
        )
        return float(best.min())

    def _forests(self, left: dict[int, float], need: dict[int, int], rows: int) -> Iterator[list]:
        """Yield the vertices as forests.

        The last leaf of one sends all that it has to one other place.

        `need` is the least degree of each place, which is two once it has been passed over.
        """
        if not left:
            yield []
        if max(sum(need[k] for k in left if (k < rows) == side) for side in (0, 1)) >= len(left):
            return
        need = dict(need)
        for leaf in sorted(left, reverse=True):
            for other in left if need[leaf] == 1 else ():
                (i, j), rest = sorted((leaf, other)), left[other] - left[leaf]
                spare_to_sink = i == rows - 1 and j - rows < self.sinks
                emptied = rest <= self._tiny / 1e3
                if not i < rows <= j or spare_to_sink or rest < -self._tiny / 1e3:
                    continue
                if not emptied or need[other] == 1:
                    gone = {leaf, other} if emptied else {leaf}
                    after = {k: v for k, v in (left | {other: rest}).items() if k not in gone}
                    for forest in self._forests(after, need | {other: 1}, rows):
                        yield [(i, j, left[leaf]), *forest]
            need[leaf] = 2

    def bound_on_polytope(self, claim: Claim) -> float:
        """Return the least bound on any coupling, of a claim with an open end in each row."""
        from scipy.optimize import linprog

        fixed, _, extra = self._terms(claim)
        require(not fixed.any(), "with couplings that are not listed, a certificate fixes a pair")
        rates = extra[np.ix_(self.senders, self.receivers)]
        m, n = rates.shape
        size = max(np.abs(rates).max(), 1e-300)
        by_sender = sparse.kron(sparse.eye(m), np.ones((n, 1)))
        sums = sparse.hstack([by_sender, sparse.kron(np.ones((m, 1)), sparse.eye(n))])
        amounts = np.append(self.supplies, self._capacities)
        # The prices are held within a range, since all of them may drift together.
        limits = [(-4, 4)] * (m + self.sinks) + [(None, 0)] * (n - self.sinks)
        found = linprog(-amounts / amounts.mean(), sums, rates.ravel() / size, bounds=limits)
        return self.least_value(rates, size * found.x[:m]) - claim.loss
