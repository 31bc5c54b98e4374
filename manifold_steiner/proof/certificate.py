"""Potentials that prove a lower bound.

If ‖Σ_{j∈J} ∇u_j‖ ≤ c m(J)^α everywhere, a piece that carries the sources J costs at least what
their potentials drop along it. So every network costs at least Σ_j u_j(source) − u_j(sink).
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..errors import SolverError
from ..geometry.placed import PlacedMesh
from ..problem.coupling import Coupling
from ..problem.net_masses import NetMasses
from ..relaxation.duals import Potentials
from ..relaxation.subsets.worst import greatest_ratio
from ..support.arrays import Array
from ..support.parallel import Ranks, led
from ..support.team import Team
from .subset_functions import mended

_MARGIN = 1e-9  # covers rounding in the gradients, and the search's own 1e-12
_ROUNDING = 1e-7  # of a cost, on coordinates that are far from the origin


@dataclass(frozen=True, eq=False)
class Certificate:
    placed: PlacedMesh
    coupling: Coupling
    potentials: Potentials  # on the quadratic nodes of a mesh, or the nodes of a graph; feasible
    bound: float

    @property
    def mesh(self) -> Any:
        """The mesh with the costs for which the potentials are feasible."""
        return self.placed.proving

    @property
    def is_by_subsets(self) -> bool:
        """Whether it has a function for each subset, and so bounds every coupling."""
        return isinstance(self.coupling, NetMasses)

    @property
    def at_terminals(self) -> Array:
        """(terminals, sources) the potentials."""
        return self.potentials.at(self.coupling.shares, self.placed.terminals)


def _worst_ratio(
    mesh: Any,
    coupling: Coupling,
    potentials: Potentials,
    threads: int,
    chunks: list[Array],
    _: Ranks,
) -> float:
    team = Team(max(min(threads, len(chunks)), 1))
    ratios = np.zeros(team.size)

    def measure(k: int) -> None:
        for cells in chunks[k :: team.size]:
            for slopes, masses in potentials.slopes(mesh.slopes(cells), mesh.dimension, coupling):
                finite = np.isfinite(slopes).all()
                worst = (
                    greatest_ratio(slopes, masses, coupling.tariff, ratios[k]) if finite else np.inf
                )
                ratios[k] = worst

    team.run(measure)
    return float(ratios.max())


def certify(
    placed: PlacedMesh, coupling: Coupling, potentials: Potentials, threads: int = 1
) -> Certificate:
    """Make any potentials feasible. Nothing here relies on solver or assembler."""
    mend = _by_subsets if isinstance(coupling, NetMasses) else _by_worst_ratio
    return mend(placed, coupling, potentials, threads)


def _by_subsets(
    placed: PlacedMesh, masses: Any, potentials: Potentials, threads: int
) -> Certificate:
    """Return the certificate with one function for each subset."""
    values = mended(placed, masses, potentials.unmixed(), threads)
    bound = max(float(values[placed.terminals[masses.root], -1]), 0.0)
    return Certificate(placed, masses, Potentials.separate(values), bound)


def _by_worst_ratio(
    placed: PlacedMesh, coupling: Coupling, potentials: Potentials, threads: int
) -> Certificate:
    """Return the certificate with one potential for each source, divided by the worst ratio."""
    mesh = placed.proving
    chunks = potentials.chunks(mesh.quadratic_cells)
    ranks = led() if len(chunks) > 1 else Ranks()
    measure = partial(_worst_ratio, mesh, coupling, potentials, threads)
    ratio = max(ranks.each(measure, [chunks[k :: ranks.size] for k in range(ranks.size)]))
    potentials = potentials.scaled(1 / (ratio * (1 + _MARGIN)) if 0 < ratio < np.inf else 0.0)
    bound = coupling.value(potentials.at(coupling.shares, placed.terminals))
    # Whatever the potentials drop where a network passes for nothing is not gained.
    first, second = np.vstack([mesh.free_links, placed.ties(coupling.tied)]).T
    drops = abs(potentials.values[first] - potentials.values[second]).sum(axis=0)
    lost = float(drops @ abs(potentials.mix) @ coupling.shares)
    return Certificate(placed, coupling, potentials, max(bound - lost, 0.0))


def require_consistent(bound: float, cost: float, sampled: bool) -> None:
    """No bound is above the cost of a network. If one is, the proof is of another problem."""
    if bound > cost * (1 + _ROUNDING):
        fault = f"a lower bound came out {bound / cost - 1:.2g} above the cost of the network"
        raise SolverError(
            f"{fault}, and was withheld: the cost dips between its samples. Give a finer mesh."
            if sampled
            else f"internal error: {fault}, and was withheld. Please report this, with the input."
        )
