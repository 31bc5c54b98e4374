"""From the rows of terminals to what has to be moved."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..support.arrays import Array, first_of_each
from .coupling import Coupling
from .limits import MOST_PAIRED, MOST_WITH_CHOICE
from .polytope import TransportPolytope
from .supplies import Supplies
from .tariff import Tariff
from .terminals import Terminals

_LEAST_MASS = 1e-11
_MOST_NOTES = 20  # on merged terminals; the rest are counted
_BALANCE = 1e-6  # masses in a file are rounded; the sinks absorb this much
_NO_SURPLUS = 2e-12  # of all the masses: the rounding of their sum, which no outlet is reached for
_NOTHING = "every source coincides with its sink: there are not two distinct terminals to join."


@dataclass(frozen=True, eq=False)
class Transport:
    """Masses are in units of `mass`, which makes their mean one."""

    rows: Array  # (terminals,) the row that each distinct terminal stands for
    names: list[str]
    net: Array  # (terminals,) what each must send, less what it must receive
    capacities: Array  # (terminals,) what each may take besides; NaN unless it is an outlet
    tariff: Tariff
    coupling: Coupling | None  # if one coupling bounds every network
    polytope: TransportPolytope | None  # if there is a choice of who goes where
    mass: float
    paired: bool  # whether the user said who goes where
    notes: list[str]

    @property
    def example(self) -> Coupling:
        """A coupling that is as large as those that will be solved."""
        if self.polytope is None or self.coupling is not None:
            assert self.coupling is not None
            return self.coupling
        count = sum(self.polytope.shape) - 1
        return Coupling(np.zeros((count, 2), np.int64), np.ones(count), self.tariff)

    @property
    def is_interchangeable(self) -> bool:
        """Whether any source may serve any sink. Pairs that share an end do not prevent that."""
        return not self.paired or self.example.hub is not None

    @property
    def ends(self) -> TransportPolytope:
        """The senders and the receivers, even where they leave no choice."""
        return self.polytope or TransportPolytope.of(self.net, _usable(self.net, self.capacities))

    @property
    def supplies(self) -> Supplies | None:
        """What each terminal sends, or None if that depends on what the outlets take."""
        if (polytope := self.polytope) is not None:
            if polytope.optional.any():
                return None
            loads = np.zeros(len(self.net))  # less than `net`, where an outlet keeps its own mass
            loads[polytope.senders], loads[polytope.receivers] = (
                polytope.supplies,
                -polytope.capacities,
            )
            return Supplies(polytope.sign * loads[:, None], self.tariff)
        assert self.coupling is not None
        count = len(self.rows)
        if self.is_interchangeable:
            return Supplies(self.coupling.loads(count)[:, None], self.tariff)
        supply = self.coupling.supply(np.arange(count), count).toarray()
        return Supplies(supply * self.coupling.masses, self.tariff)


def make_transport(terminals: Terminals, nodes: Array, tariff: Tariff) -> Transport:
    """Return what has to be moved. `nodes` has equal entries for the rows that coincide."""
    first, count = first_of_each(nodes), len(nodes)
    if not first.any():
        raise InputError(
            "a network needs at least two distinct terminals, and all of them coincide."
        )
    notes = _notes_on_merging(terminals.descriptions, first)
    first[first == first[-1]] = count - 1  # the last row stays last: by default it is the sink
    _check_masses(terminals)
    capacities, coupling, polytope = np.full(count, np.nan), None, None
    if terminals.pairs is not None:
        ends, sent = _given_pairs(terminals, first)
        rows, unit = np.unique(ends), float(sent.mean())
        net = np.bincount(ends.ravel(), np.outer(sent, [1, -1]).ravel(), count)
        coupling = Coupling(rows.searchsorted(ends), sent / unit, tariff.per(unit))
        if coupling.hub is None:
            _require_few(len(rows), MOST_PAIRED, "with pairs")
    else:
        net, capacities = _net_masses(terminals, first)
        rows = np.flatnonzero((net != 0) | ~np.isnan(capacities))
        usable = _usable(net, capacities)[rows]
        unit = _mean_mass(TransportPolytope.of(net[rows], usable))
        coupling, polytope = _choice(
            TransportPolytope.of(net[rows] / unit, usable / unit), tariff.per(unit)
        )
    names = _joined_names(terminals.names, first, rows)
    amounts, paired = (net[rows] / unit, capacities[rows] / unit), terminals.pairs is not None
    return Transport(
        rows, names, *amounts, tariff.per(unit), coupling, polytope, unit, paired, notes
    )


def _notes_on_merging(descriptions: list[str], first: Array) -> list[str]:
    merged = np.flatnonzero(first != np.arange(len(first)))
    notes = [
        f"terminals: merged {descriptions[row]} with {descriptions[first[row]]}, which coincide"
        for row in merged[:_MOST_NOTES]
    ]
    if len(merged) > _MOST_NOTES:
        notes.append(f"terminals: merged {len(merged) - _MOST_NOTES:,} more in the same way")
    return notes


def _joined_names(names: list[str], first: Array, rows: Array) -> list[str]:
    """Return a name for each of some rows: the distinct names of all that it stands for."""
    held: dict[int, dict[str, None]] = {}
    for row, name in zip(first.tolist(), names, strict=True):
        if name:
            held.setdefault(row, {})[name] = None
    return [" + ".join(held.get(row, ())) for row in rows.tolist()]


def _require_few(count: int, most: int, kind: str) -> None:
    if count > most:
        raise InputError(
            f"there are too many terminals ({count:,}), and {kind} the limit is {most:,}: merge "
            "nearby terminals, or solve the problem in parts."
        )


def _mean_mass(polytope: TransportPolytope) -> float:
    if not len(polytope.senders):
        raise InputError(_NOTHING)
    return float(polytope.supplies.sum() / max(len(polytope.senders), (~polytope.optional).sum()))


def _choice(
    polytope: TransportPolytope, tariff: Tariff
) -> tuple[Coupling | None, TransportPolytope | None]:
    senders, receivers = polytope.shape
    if receivers == 1 or (senders == 1 and not polytope.optional.any()):
        table = polytope.supplies[:, None] if receivers == 1 else polytope.capacities[None]
        return polytope.coupling(table, tariff), None
    _require_few(polytope.terminals, MOST_WITH_CHOICE, "with a choice of who goes where")
    if polytope.is_boundless:
        to_the_first = np.outer(polytope.supplies, np.arange(receivers) == 0)
        coupling = polytope.coupling(to_the_first, tariff)
        return replace(coupling, tied=polytope.receivers), polytope
    return None, polytope


def _check_masses(terminals: Terminals) -> None:
    if terminals.masses is None or np.isnan(terminals.masses).all():
        return
    sizes = np.abs(terminals.masses)
    least, place = np.nanmin(sizes), terminals.descriptions[np.nanargmin(sizes)]
    if least == 0:
        raise InputError(
            f"{place}: the mass is zero. A source has a positive mass and a sink a negative one; "
            "remove a row that is neither."
        )
    if least < _LEAST_MASS * np.nanmax(sizes):
        raise InputError(
            f"{place}: the mass is less than {_LEAST_MASS:g} of the largest, and would be lost in "
            "rounding."
        )


def _net_masses(terminals: Terminals, first: Array) -> tuple[Array, Array]:
    """Return the mass, and the capacity or NaN, of each row that stands for a terminal."""
    count, outlets, masses = len(first), terminals.outlets, terminals.masses
    if masses is None or np.isnan(masses).all():
        masses = 1.0 - (outlets if outlets.any() else count * (np.arange(count) == count - 1))
    masses, capacities = np.nan_to_num(masses), np.full(count, np.nan)
    if terminals.capacities is not None:
        totals = np.bincount(first[outlets], terminals.capacities[outlets], count)
        capacities[first[outlets]] = totals[first[outlets]]
    sent, received = masses.clip(0).sum(), (-masses).clip(0).sum()
    if abs(sent - received) - np.nansum(capacities) > _BALANCE * (sent + received):
        verb, capacity = "take" if sent > received else "supply", np.nansum(capacities)
        raise InputError(
            f"there is too little capacity: the outlets must {verb} {abs(sent - received):.9g}, "
            f"and their capacities add up to {capacity:.9g}."
            if outlets.any()
            else f"the masses do not balance: the sources send {sent:.9g} and the sinks receive "
            f"{received:.9g}. Sources are positive, sinks negative, and they must sum to zero."
        )
    if not masses.any():
        raise InputError("every terminal is an outlet: no row has a mass to send or to receive.")
    net = np.bincount(first, masses, count)
    net = np.where(np.abs(net) > 1e-12 * np.bincount(first, np.abs(masses), count), net, 0.0)
    return _balanced(net, _usable(net, capacities).sum()), capacities


def _usable(net: Array, capacities: Array) -> Array:
    """Return the capacity that each terminal may use, which is none where the masses balance."""
    if abs(net.sum()) > _NO_SURPLUS * np.abs(net).sum():
        return np.nan_to_num(capacities, posinf=np.inf)
    return 0 * net


def _balanced(net: Array, capacity: float) -> Array:
    """Return the masses without the rounding that the outlets' total `capacity` cannot take up."""
    excess = np.sign(net.sum()) * max(abs(net.sum()) - capacity, 0.0)
    lone_source = (net > 0).sum() == 1 < (net < 0).sum()
    side = np.abs(net) * (net * excess > 0 if capacity else net > 0 if lone_source else net < 0)
    return net - excess * side / max(side.sum(), 1e-300)


def _given_pairs(terminals: Terminals, first: Array) -> tuple[Array, Array]:
    assert terminals.pairs is not None
    if terminals.outlets.any():
        raise InputError("a pair has its own sink, so pairs and capacities do not go together.")
    groups: dict[str, list[int]] = {}
    for row, label in enumerate(terminals.pairs):
        if not label:
            raise InputError(f"{terminals.descriptions[row]}: the pair label is missing.")
        groups.setdefault(label, []).append(row)
    moved: dict[tuple[int, int], float] = {}
    for label, rows in groups.items():
        if len(rows) != 2:
            raise InputError(
                f"{terminals.descriptions[rows[0]]}: the pair {label!r} has {len(rows)} rows, and "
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
    if not moved:
        raise InputError(_NOTHING)
    pairs = sorted(moved)
    return np.array(pairs, np.int64), np.array([moved[pair] for pair in pairs])
