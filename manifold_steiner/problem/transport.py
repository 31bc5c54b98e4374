"""From the rows of terminals to what has to be moved: one demand, or one for each coupling."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..errors import InputError
from ..support.arrays import Array, first_of_each
from .demand import Demand
from .limits import MOST_COUPLINGS
from .tariff import Tariff
from .terminals import Terminals
from .traffic import Traffic

_LEAST_MASS = 1e-11
_BALANCE = 1e-6  # masses in a file are rounded; the sinks absorb this much


@dataclass(frozen=True, eq=False)
class Transport:
    """Masses are in units of `mass`, which makes their mean one."""

    rows: Array  # (terminals,) the row that each distinct terminal stands for
    names: list[str]
    net: Array  # (terminals,) what each sends, less what it receives
    demands: list[Demand]
    traffic: Traffic
    mass: float
    paired: bool  # whether the user said who goes where
    notes: list[str]


def make_transport(terminals: Terminals, nodes: Array, tariff: Tariff) -> Transport:
    """`nodes` has equal entries for rows that coincide."""
    first, count = first_of_each(nodes), len(nodes)
    if not first.any():
        raise InputError(
            "a network needs at least two distinct terminals, and all of them coincide."
        )
    notes = [
        f"terminals: merged {terminals.places[row]} with {terminals.places[first[row]]}, "
        "which coincide"
        for row in np.flatnonzero(first != np.arange(count))
    ]
    first[first == first[-1]] = count - 1  # the last row stays last: by default it is the sink
    if terminals.masses is not None and not terminals.masses.all():
        raise InputError(
            f"{terminals.places[np.abs(terminals.masses).argmin()]}: the mass is zero. A "
            "source has a positive mass and a sink a negative one; remove a row that is neither."
        )
    if (
        terminals.masses is not None
        and np.abs(terminals.masses).min() < _LEAST_MASS * np.abs(terminals.masses).max()
    ):
        raise InputError(
            f"{terminals.places[np.abs(terminals.masses).argmin()]}: the mass is less than "
            f"{_LEAST_MASS:g} of the largest, and would be lost in rounding."
        )
    if terminals.pairs is not None:
        couplings = [_given_pairs(terminals, first)]
    else:
        couplings = _all_couplings(_net_masses(terminals, first))
    if not len(couplings[0][1]):
        raise InputError(
            "every source coincides with its sink: there are not two distinct terminals to join."
        )

    rows = np.unique(couplings[0][0])
    unit = float(couplings[0][1].mean())
    demands = [Demand(rows.searchsorted(ends), sent / unit, tariff) for ends, sent in couplings]
    loads = demands[0].supply(np.arange(len(rows)), len(rows)).toarray() * demands[0].masses
    net, paired = loads.sum(axis=1), terminals.pairs is not None
    traffic = Traffic(loads if paired and demands[0].hub is None else net[:, None].copy(), tariff)
    names = [
        " + ".join(
            dict.fromkeys(filter(None, (terminals.names[k] for k in np.flatnonzero(first == row))))
        )
        for row in rows
    ]
    return Transport(rows, names, net, demands, traffic, unit, paired, notes)


def _net_masses(terminals: Terminals, first: Array) -> Array:
    masses = terminals.masses
    if masses is None:
        masses = np.append(np.ones(len(first) - 1), 1.0 - len(first))
    sent, received = masses.clip(0).sum(), (-masses).clip(0).sum()
    if abs(sent - received) > _BALANCE * (sent + received):
        raise InputError(
            f"the masses do not balance: the sources send {sent:.9g} and the sinks receive "
            f"{received:.9g}. Sources are positive, sinks negative, and they must sum to zero."
        )
    net = np.bincount(first, masses, len(first))
    return np.where(np.abs(net) > 1e-12 * np.bincount(first, np.abs(masses), len(first)), net, 0.0)


def _given_pairs(terminals: Terminals, first: Array) -> tuple[Array, Array]:
    assert terminals.pairs is not None
    groups: dict[str, list[int]] = {}
    for row, label in enumerate(terminals.pairs):
        if not label:
            raise InputError(f"{terminals.places[row]}: the pair label is missing.")
        groups.setdefault(label, []).append(row)
    moved: dict[tuple[int, int], float] = {}
    for label, rows in groups.items():
        if len(rows) != 2:
            raise InputError(
                f"{terminals.places[rows[0]]}: the pair {label!r} has {len(rows)} rows, and "
                "needs two."
            )
        masses = np.ones(2) if terminals.masses is None else terminals.masses[rows]
        if np.ptp(np.abs(masses)) > _BALANCE * np.abs(masses).sum() or masses.max() < 0:
            raise InputError(
                f"the masses of the pair {label!r} do not balance: {masses[0]:g} and {masses[1]:g}."
            )
        source, sink = first[rows[::-1] if masses[0] < 0 else rows]
        if source != sink:
            moved[source, sink] = moved.get((source, sink), 0.0) + masses.max()
    pairs = sorted(moved)
    return np.array(pairs, np.int64).reshape(-1, 2), np.array([moved[pair] for pair in pairs])


def _all_couplings(net: Array) -> list[tuple[Array, Array]]:
    sources, sinks = np.flatnonzero(net > 0), np.flatnonzero(net < 0)
    if min(len(sources), len(sinks)) <= 1:
        pairs = np.array([(a, b) for a in sources for b in sinks], np.int64).reshape(-1, 2)
        return [(pairs, (net[sources] if len(sinks) <= 1 else -net[sinks])[: len(pairs)])]
    whole = np.round(net).astype(np.int64)
    if np.abs(net - whole).max() > 1e-9 or whole.sum() or not whole[net != 0].all():
        raise InputError(
            "several sources and several sinks need whole-number masses, since the couplings "
            "between them are searched one by one. Rescale the masses, or say who goes where in a "
            "pair column."
        )
    tables: list[Array] = []
    if (len(sources) - 1) * (len(sinks) - 1) < MOST_COUPLINGS:
        every = _tables(whole[sources].tolist(), (-whole[sinks]).tolist())
        tables = list(islice(every, MOST_COUPLINGS + 1))
    if not 0 < len(tables) <= MOST_COUPLINGS:
        raise InputError(
            f"{len(sources)} sources and {len(sinks)} sinks with these masses have more than "
            f"{MOST_COUPLINGS:,} couplings, which is the limit, and the bound needs a solve "
            "for each. Say who goes where in a pair column, or use smaller whole masses."
        )
    return [
        (np.column_stack([sources[t.nonzero()[0]], sinks[t.nonzero()[1]]]), t[t > 0].astype(float))
        for t in tables
    ]


def _tables(rows: list[int], columns: list[int]) -> Iterator[Array]:
    """Every table of whole numbers with these sums. Each entry steps through its feasible range."""
    table, highest = np.zeros((2, len(rows), len(columns)), np.int64)
    at = 0
    while True:
        for i, j in (divmod(k, len(columns)) for k in range(at, table.size)):
            left, room = rows[i] - table[i, :j].sum(), columns - table[:i].sum(axis=0)
            table[i, j], highest[i, j] = max(0, left - room[j + 1 :].sum()), min(left, room[j])
        yield table.copy()
        open_ = np.flatnonzero(table < highest)
        if not len(open_):
            return
        table.flat[open_[-1]] += 1
        at = open_[-1] + 1
