"""What a result holds. Files and pictures are made from this, and `Result` offers them."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..firedrake.host import Host
from ..problem.derivatives import Derivatives
from ..problem.tariff import Tariff
from ..proof.verify.schema import FORMAT
from ..relaxation.schemes.snapshot import Snapshot
from ..support.arrays import Array
from ..version import __version__
from .network import Network
from .packing import expanded

# The fields that the summary holds just as they are.
PLAIN: tuple[str, ...] = ("lower_bound", "relaxed_energy", "version", "status", "domain", "scheme")
PLAIN += ("solver", "assembler", "seconds", "names", "coupling", "details", "notes", "history")
_TIE, _NEAR_TIE = 1e-7, 1e-5  # of a cost; networks are pulled taut to about the first


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Content:
    status: str
    """`gap_reached`, `bound_stalled`, `cycle_limit`, `time_limit`, `interrupted` or
    `not_proved`.
    """
    network: Network
    """The best network that was found."""
    lower_bound: float | None
    """No network costs less. None where the scheme proves nothing."""
    relaxed_energy: float | None
    """The solver's estimate of the relaxation's minimum. None if no solve was made."""
    domain: str
    """`surface`, `plane`, `space`, `volume` or `graph`."""
    scheme: str
    """The scheme that discretised the relaxation."""
    solver: str
    """The solver that minimised it."""
    assembler: str
    """`firedrake` or `numpy`: what assembled its matrices."""
    seconds: float
    """The time that the solve took."""
    terminals: Array
    """(terminals, 3) as placed on the domain, after merging."""
    masses: Array
    """(terminals,) what each sends; negative at a sink."""
    names: list[str]
    """The name of each terminal, which may be empty."""
    coupling: list[dict[str, Any]]
    """The `source`, `sink` (indices of terminals) and `mass` of each flux and potential."""
    history: list[dict[str, Any]]
    """The figures of each cycle."""
    details: dict[str, Any]
    """Figures that only some runs have, such as `drift`, `leak` and `geometry_error`."""
    notes: list[str]
    """What was mended, moved, merged or cut short."""
    field: Any
    """A PyVista grid with `energy_density` and `flux_0`, `flux_1`, … on its cells, or None."""
    surface: Any
    """The mended input surface, or the graph, as PyVista `PolyData`; None in a box. For a large
    raster, it is a coarse overview, and for a volume the boundary of its open cells.
    """
    certificates: tuple[Any, ...]
    """PyVista grids of potentials that bound the couplings, with the reported one's first."""
    alternatives: list[Network] = dataclasses.field(default_factory=list)
    """The other networks that were asked for and found, the cheapest first."""
    version: str = __version__
    """The version of manifold-steiner that made it."""
    _geometry: str | None = None  # as the schema names it, if that is not as `domain` does
    _annex: dict[str, Any] = dataclasses.field(default_factory=dict)  # more files, by their roles
    _inputs: tuple[Path, ...] = ()  # where the files of `details["inputs"]` are
    _derivatives: Derivatives | None = None
    _snapshot: Snapshot | None = None  # for `start`; it is not saved
    _host: Host = dataclasses.field(default_factory=Host)

    @property
    def alpha(self) -> float:
        """The exponent α of the price of a mass."""
        return self.network.alpha

    @property
    def tariff(self) -> list[list[float]] | None:
        """The pairs (fixed, rate) of the price list, if one took the place of α."""
        return self.network.tariff

    @property
    def gap(self) -> float | None:
        """(cost − lower bound) / cost."""
        cost = float(self.network.cost)
        if self.lower_bound is None:
            return None
        return (cost - self.lower_bound) / cost if cost else 0.0

    @property
    def certificate(self) -> Any:
        """The potentials of the reported coupling, or None. Each call expands local ones."""
        if not self.certificates:
            return None
        return expanded(self.certificates[0], Tariff.of(self.alpha, self.tariff))

    def subset_densities(self) -> dict[tuple[int, ...], Array]:
        """Return the energy density of the paper's ψ_J on the cells of `field`, for each J that
        matters.

        J lists indices into `coupling`. The subsets come by falling energy, and each has at least a
        hundredth of the energy. There are none above eight sources.
        """
        arrays = {} if self.field is None else self.field.cell_data
        named = (name for name in arrays if name.startswith("psi_"))
        return {tuple(map(int, name.split("_")[1:])): arrays[name] for name in named}

    @property
    def _proviso(self) -> str:
        """What has to be said wherever the bound is shown, with a space before it; or nothing."""
        is_sampled = self.lower_bound is not None and self.details.get("sampled")
        return " (rests on samples of the cost)" if is_sampled else ""

    def _excess_of(self, other: Network) -> str:
        """Return in words how much dearer another network is than the best."""
        best = float(self.network.cost)
        if other.cost <= best * (1 + _TIE):
            return "a tie"
        if other.cost >= 2 * best:
            return "far dearer"
        return (
            "a near tie"
            if other.cost < best * (1 + _NEAR_TIE)
            else f"+{100 * (other.cost / best - 1):.2g}%"
        )

    def summary(self) -> dict[str, Any]:
        """Return the content of `summary.json`."""
        summary: dict[str, Any] = {"format": FORMAT, "version": self.version}
        summary |= {
            "status": self.status,
            "alpha": self.alpha,
            "network_cost": float(self.network.cost),
        }
        summary |= {"geometry": self._geometry or self.domain}
        summary |= {"tariff": self.tariff} if self.tariff else {}
        summary |= {"gap": self.gap, "cells": 0 if self.field is None else self.field.n_cells}
        summary |= {"terminals": self.terminals.tolist(), "masses": self.masses.tolist()}
        summary |= {name: getattr(self, name) for name in PLAIN}
        if self.alternatives:
            summary["alternatives"] = [
                {"network_cost": other.cost} | _labels(other) for other in self.alternatives
            ]
        return summary | _labels(self.network)

    def __repr__(self) -> str:
        proof, price = "no bound", "a tariff" if self.tariff else f"alpha={self.alpha:g}"
        if self.gap is not None:
            proof = f"lower_bound={self.lower_bound:.7g}{self._proviso}, gap={self.gap:.3%}"
        return (
            f"Result({self.status}: cost={self.network.cost:.7g}, {proof}; "
            f"{len(self.terminals)} terminals, "
            f"{price}, {self.scheme} on a {self.domain}, {self.seconds:.1f} s)"
        )


def _labels(network: Network) -> dict[str, Any]:
    """Return the entries `nodes` and `edges` of a network on a graph, and none of any other."""
    if network.nodes is None:
        return {}
    nodes = [_plain(label) for label in network.nodes]
    return {"nodes": nodes, "edges": [[nodes[a], nodes[b]] for a, b in network.segments]}


def _plain(label: Any) -> Any:
    """Return a graph's node as JSON can hold it."""
    if isinstance(label, tuple):
        return [_plain(part) for part in label]
    label = label.item() if hasattr(label, "item") else label
    return label if isinstance(label, int | float | str) else str(label)
