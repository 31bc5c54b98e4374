"""Potentials that prove a lower bound.

If ‖Σ_{j∈J} ∇u_j‖ ≤ c m(J)^α everywhere, a piece that carries the sources J costs at least what
their potentials drop along it. So every network costs at least Σ_j u_j(source) − u_j(sink).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import SolverError
from ..geometry.graph import Graph
from ..geometry.mesh import Mesh
from ..geometry.placed import PlacedMesh
from ..problem.coupling import Coupling
from ..relaxation.duals import Potentials
from ..relaxation.subsets.worst import ratios_above
from ..relaxation.tolls import NO_CHARGE, Charge, least_charge
from ..support.arrays import Array
from ..support.parallel import Ranks, led
from ..support.team import Team

_MARGIN = 1e-9  # covers rounding in the gradients, and the search's own 1e-11
_LEAST_GAIN = 1e-7  # tolls that raise a bound by a smaller share are not worth their mention
_ROUNDING = 1e-7  # of a cost, on coordinates that are far from the origin


@dataclass(frozen=True, eq=False)
class Certificate:
    placed: PlacedMesh
    coupling: Coupling
    potentials: Potentials  # on the quadratic nodes of a mesh, or the nodes of a graph; feasible
    bound: float
    charge: Charge = NO_CHARGE  # for the worst cells, and for any drops along free links

    @property
    def mesh(self) -> Mesh | Graph:
        """The mesh with the costs for which the potentials are feasible."""
        return self.placed.proving

    def scaled(self, factor: float) -> "Certificate":
        """Return the certificate for a bound that is lower by a factor."""
        charge = self.charge._replace(paid=self.charge.paid * factor)
        potentials = self.potentials.scaled(factor)
        return replace(self, potentials=potentials, bound=self.bound * factor, charge=charge)

    @property
    def at_terminals(self) -> Array:
        """(terminals, sources) the potentials."""
        return self.potentials.at(self.coupling.shares, self.placed.terminals)


class _Worst(NamedTuple):
    """The cells whose ratio may be above the best level."""

    ratios: Array
    tolls: Array

    @classmethod
    def joined(cls, parts: list["_Worst"]) -> "_Worst":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


# It takes cells and a floor. It returns the worst ratio of each, or zero where that is no higher.
CellRatios = Callable[[Array, float], Array]


@dataclass(frozen=True, eq=False)
class _Survey:
    """A search for the worst cells, which ranks and threads share."""

    ratios: CellRatios
    tolls: Array
    drops: float
    threads: int

    def _in_turn(self, chunks: list[Array]) -> _Worst:
        worst, floor = _Worst(np.zeros(0), np.zeros(0)), 0.0
        for cells in chunks:
            worst = _Worst.joined([worst, _Worst(self.ratios(cells, floor), self.tolls[cells])])
            if np.isinf(worst.ratios).any():
                break
            floor = least_charge(self.drops, *worst).level
            worst = _Worst(*(column[worst.ratios >= floor] for column in worst))
        return worst

    def on_rank(self, chunks: list[Array], _: Ranks) -> _Worst:
        """Return the worst cells of some chunks."""
        team = Team(max(min(self.threads, len(chunks)), 1))
        shares = [chunks[k :: team.size] for k in range(team.size)]
        return _Worst.joined(team.map(self._in_turn, shares))


def scale_and_charge(
    ratios: CellRatios, chunks: list[Array], tolls: Array, drops: float, lost: float, threads: int
) -> tuple[float, Charge]:
    """Return the factor that makes some potentials feasible, and the charge on them once it has.

    They gain `drops`, and of that they have `lost` some where a network passes for nothing. The
    factor is zero if they prove nothing.
    """
    ranks, gained = led() if len(chunks) > 1 else Ranks(), drops - lost
    shares = [chunks[k :: ranks.size] for k in range(ranks.size)]
    found = _Worst.joined(ranks.each(_Survey(ratios, tolls, gained, threads).on_rank, shares))
    found.ratios[:] *= 1 + _MARGIN
    worst = float(found.ratios.max(initial=0.0))
    if not 0 < worst < np.inf:
        return 0.0, NO_CHARGE
    charge = least_charge(gained, *found)
    if not charge.level or charge.bound(gained) <= gained / worst * (1 + _LEAST_GAIN):
        charge = Charge(worst)
    return 1 / worst, Charge(charge.level / worst, (charge.paid + lost) / worst)


def free_steps(placed: PlacedMesh, outlets: Array, potentials: Potentials) -> Array:
    """Return (functions,) by how much each changes where a network passes for nothing."""
    first, second = np.vstack([placed.proving.free_links, placed.ties(outlets)]).T
    return abs(potentials.functions_at(first) - potentials.functions_at(second)).sum(axis=0)


def _subset_ratios(
    mesh: Mesh | Graph,
    coupling: Coupling,
    potentials: Potentials,
    tolls: Array,
    cells: Array,
    floor: float,
) -> Array:
    """Return `CellRatios` for the paper's constraints. Without tolls only the records matter."""
    only_records, found = bool(np.isinf(tolls[cells]).all()), []
    for slopes, masses in potentials.slopes(mesh.slopes(cells), mesh.dimension, coupling):
        if not np.isfinite(slopes).all():
            return np.full(len(cells), np.inf)
        found.append(ratios_above(slopes, masses, coupling.tariff, floor, only_records))
        floor = found[-1].max(initial=floor) if only_records else floor
    return np.concatenate(found).reshape(len(cells), -1).max(axis=1)


def certify(
    placed: PlacedMesh, coupling: Coupling, potentials: Potentials, threads: int = 1
) -> Certificate:
    """Return the certificate that any potentials give, once divided by their worst ratio.

    Its bound is above their drops, where the worst cells pay their tolls instead. Nothing here
    relies on the solver or the assembler.
    """
    if not potentials.are_finite():
        return Certificate(placed, coupling, potentials.scaled(0.0), 0.0)
    mesh, tolls = placed.proving, placed.tolls(coupling)
    drops = potentials.drops(coupling, placed.terminals)
    steps = free_steps(placed, coupling.tied, potentials)
    lost = float(steps @ abs(potentials.mix) @ coupling.shares)
    ratios = partial(_subset_ratios, mesh, coupling, potentials, tolls)
    factor, charge = scale_and_charge(ratios, potentials.chunks(mesh), tolls, drops, lost, threads)
    bound = max(charge.bound(drops * factor), 0.0)
    return Certificate(placed, coupling, potentials.scaled(factor), bound, charge)


def require_consistent(bound: float, cost: float, sampled: bool) -> None:
    """No bound is above the cost of a network. If one is, the proof is of another problem."""
    if bound > cost * (1 + _ROUNDING):
        fault = f"a lower bound came out {bound / cost - 1:.2g} above the cost of the network"
        raise SolverError(
            f"{fault}, and was withheld: the cost dips between its samples. Give a finer mesh."
            if sampled
            else f"internal error: {fault}, and was withheld. Please report this, with the input."
        )


def below_cost(bound: float, cost: float, sampled: bool) -> float:
    """Return the factor that takes off any excess of a bound over a cost, which is rounding."""
    require_consistent(bound, cost, sampled)
    return 1.0 if bound <= cost else cost / bound * (1 - 1e-15)
