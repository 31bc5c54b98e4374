"""The one problem that every scheme yields and every solver takes.

    minimise  Σ_q w_q c_q Ψ_α((B v_1)_q, …, (B v_n)_q)    subject to  A v_i = b_i

Its dual maximises Σ_i b_i·u_i subject to Aᵀu_i = BᵀWφ_i and φ_q ∈ c_q K^α.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from scipy import sparse

from ..problem.partial_coupling import PartialCoupling
from ..problem.tariff import Tariff
from ..problem.units import Units
from ..support.arrays import Array, Sparse, expand, group, lengths, row_keys, scatter
from ..support.clock import never
from .patches import Patches
from .subsets.gauge import unpack

MOST_ITERATIONS = 20_000  # of ADMM, where no finer mesh will follow


@dataclass(frozen=True, eq=False)
class DiscreteProblem:
    divergence: Sparse  # A, (rows, unknowns)
    loads: Sparse  # b, (rows, sources)
    averaging: Sparse | None  # B, (points × dimension, unknowns); None is the identity
    weights: Array  # w, (points,)
    costs: Array  # c, (points,)
    masses: Array  # (sources,)
    tariff: Tariff
    redundant: Array  # rows of A that the others imply
    waived: tuple[Array, ...] = ()  # for each source, the rows of A that do not bind it
    order: Array | None = None  # the rows of A, in an order that eliminates them with little fill
    patches: Patches | None = None  # for ADMM alone; then u and b are (their unknowns, width)
    merged: Array | None = None  # the row of A for each node, where some nodes share one
    # For ADMM alone: a coupling that may choose b, and the row of each terminal.
    choice: tuple[PartialCoupling, Array] | None = None
    # (cells,) where the dual solution is a proof. Each cell is a run of equally many points.
    tolls: Array | None = None
    site: float = np.inf  # the measure of the terminals' surroundings, on a far wider domain

    @property
    def sources(self) -> int:
        return len(self.masses)

    @property
    def dimension(self) -> int:
        matrix = self.averaging
        rows = self.divergence.shape[1] if matrix is None else matrix.shape[0]
        return rows // len(self.weights)

    @property
    def rows(self) -> Array:
        """(nodes,) the row of each node. Tied nodes share one."""
        return np.arange(self.divergence.shape[0]) if self.merged is None else self.merged

    @property
    def nodes(self) -> Array:
        """(rows,) the first node of each row."""
        return np.unique(self.rows, return_index=True)[1]

    @cached_property
    def supply(self) -> Array:
        """b in full."""
        return self.loads.toarray()

    @cached_property
    def layout(self) -> Patches:
        """Its patches, or the one global patch."""
        return self.patches or Patches.single(
            self.tariff.shares(self.masses), len(self.weights), self.loads.shape[0]
        )

    @cached_property
    def extent(self) -> float:
        """The measure over which the flux may spread. It never fills a cell above unit size."""
        return min(float(self.weights.clip(max=1).sum()), self.site)

    @cached_property
    def pairing(self) -> Sparse:
        """WB: the energy is the largest φ·WBv."""
        weights = sparse.diags_array(np.repeat(self.weights, self.dimension), format="csr")
        return weights if self.averaging is None else weights @ self.averaging

    @cached_property
    def gradient(self) -> Sparse:
        """G = W⁻¹Aᵀ, which gives φ from u where B is the identity."""
        inverse = sparse.diags_array(np.repeat(1 / self.weights, self.dimension))
        return (inverse @ self.divergence.T).tocsr()

    def in_units(self, units: Units, dimension: int, mass: float, tariff: Tariff) -> Self:
        """Return the same problem in the user's units, for cells of the given dimension.

        An unknown is then a flux per unit of the user's cross-section. `mass` is the user's measure
        of a mass of one, and `tariff` is for masses in that measure.
        """
        return replace(
            self,
            divergence=self.divergence * units.length ** (dimension - 1),
            weights=self.weights * units.length**dimension,
            costs=self.costs * units.cost,
            masses=self.masses * mass,
            tariff=tariff,
        )

    def binding_rows(self, source: int) -> Array:
        """Return the rows of A that bind a source, less the redundant ones."""
        keep = np.ones(len(self.supply), bool)
        keep[self.redundant] = False
        if self.waived:
            keep[self.waived[source]] = False
        return np.flatnonzero(keep)


@dataclass(frozen=True, eq=False)
class SubsetFlux:
    """The paper's ψ_J (4.4), for the pairs of a point and a subset that are in use."""

    points: Array  # (parts,)
    subsets: (
        Array  # (parts, words) a bit for each slot of the point; or a share of each consignment
    )
    psi: Array  # (parts, dimension)
    limits: Array  # (parts,) m(J)^α

    @classmethod
    def zero(cls, dimension: int) -> "SubsetFlux":
        none = np.zeros(0, np.int64)
        return cls(none, none[:, None], np.zeros((0, dimension)), np.zeros(0))

    @classmethod
    def joined(cls, parts: list["SubsetFlux"]) -> "SubsetFlux":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def take(self, chosen: Array) -> "SubsetFlux":
        return SubsetFlux(
            self.points[chosen], self.subsets[chosen], self.psi[chosen], self.limits[chosen]
        )

    def inherit(self, donors: Array, old_points: int) -> "SubsetFlux":
        """Give each new point q the parts of the old point `donors[q]`."""
        starts, members = group(self.points, old_points)
        points, k = expand(np.diff(starts)[donors])
        chosen = members[starts[donors[points]] + k]
        return replace(self.take(chosen), points=points)

    def summed(self, points: int, sources: int) -> Array:
        """Return (points, dimension, sources) each source's flux Σ_{J∋i} ψ_J, for one patch."""
        count = len(self.points)
        terms = self.psi[:, :, None] * unpack(self.subsets, sources)[:, None]
        adding = scatter(np.ones(1), self.points, np.arange(count), (points, count))
        width = self.psi.shape[1] * sources
        return (adding @ terms.reshape(count, width)).reshape(points, -1, sources)

    def energies(self, problem: DiscreteProblem) -> tuple[Array, Array, Array]:
        """Return the first part with each distinct subset, the subset of each part, and their
        energies.
        """
        keys = row_keys(self.subsets) if self.subsets.shape[1] > 1 else self.subsets[:, 0]
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        energies = self.densities(problem) * problem.weights[self.points]
        return first, which, np.bincount(which, energies)

    def densities(self, problem: DiscreteProblem) -> Array:
        """Return (parts,) c m(J)^α ‖ψ_J‖."""
        return problem.costs[self.points] * self.limits * lengths(self.psi)


class Residuals(NamedTuple):
    """How far a solution is from optimal, by the solver's own measures. All are relative."""

    primal: float  # by how much the flux fails its constraints
    dual: float  # by how much the potentials and the test field fail theirs
    gap: float  # between the primal and the dual value


@dataclass(frozen=True, eq=False)
class Solution:
    energy: float
    potentials: Array  # u, (rows, sources)
    parts: SubsetFlux
    residuals: Residuals
    converged: bool  # whether it met its goal
    finished: bool = True  # false if it was stopped before that or its last iteration
    iterations: int = 0
    unknowns: Array | None = None  # v, (unknowns, sources), where the solver has it
    test_field: Array | None = None  # φ, (points, dimension, sources), likewise
    cones: int | None = None  # in the last conic model
    penalties: Array | None = None  # (points,) ADMM's r, for its warm start
    leaks: Array | None = None  # (patches,) the flux that fails to balance on the border of each
    proved: float = 0.0  # the dual value of the potentials once feasible, where the solver knows it
    amounts: Array | None = None  # the coupling that was chosen for a partial coupling
    by_fallback: bool = False  # whether it is ADMM's, for a solver that ran out of time
    ranks: int = 1  # that shared the work

    def density(self, problem: DiscreteProblem) -> Array:
        """Return (points,) the energy per unit measure."""
        return np.bincount(self.parts.points, self.parts.densities(problem), len(problem.weights))

    def as_start(self, potentials: Any = None) -> "Start":
        """Return it as a start on the same points. The scheme says what its potentials are."""
        return Start(self.parts, potentials, self.penalties, None, self.amounts, self.test_field)

    def fluxes(
        self, problem: DiscreteProblem, ways: Array, mix: Sparse | None = None
    ) -> Iterator[Array]:
        """Yield (cells, 3) for each source i, the mean of Bv = Σ_{J∋i} ψ_J on each cell.

        `ways` (cells, 3, dimension) takes ψ into space, and the columns of `mix` make other sources
        of the problem's. Beyond its patches, a source has the mean flux of its group.
        """
        parts, patches, per_cell = self.parts, problem.layout, len(problem.weights) // len(ways)
        count = len(parts.points)
        cells = parts.points // per_cell
        members = patches.clusters.members
        part, slot = np.nonzero(unpack(parts.subsets, 64 * parts.subsets.shape[1]))
        clusters = patches.clusters_at(parts.points[part], slot)
        carried = scatter(np.ones(1), clusters, part, (members.shape[0], count))
        vectors = np.einsum("pxd,pd->px", ways[cells], parts.psi)
        of_sources = sparse.csr_array((members if mix is None else members @ mix).T)
        for source in range(of_sources.shape[0]):
            shares = of_sources[[source]] @ carried
            own, terms = cells[shares.indices], shares.data * vectors[shares.indices].T / per_cell
            yield np.column_stack([np.bincount(own, term, len(ways)) for term in terms]).astype(
                float
            )


@dataclass(frozen=True, eq=False)
class Start:
    """What a solution on the last mesh says of the next one."""

    parts: SubsetFlux
    potentials: Any = None  # (nodes, sources), or sparse over the clusters
    penalties: Array | None = None
    cover: Sparse | None = None  # (points, patches) narrower ones, whose slots the subsets are in
    amounts: Array | None = None
    test_field: Array | None = None  # (points, dimension, sources)

    def inherited(self, donors: Array, old_points: int) -> "Start":
        """Return it with each point q of the next mesh given all that the point `donors[q]` has."""
        return replace(
            self,
            parts=self.parts.inherit(donors, old_points),
            penalties=None if self.penalties is None else self.penalties[donors],
            test_field=None if self.test_field is None else self.test_field[donors],
        )

    def mesh_error(self, problem: DiscreteProblem, dimension: int) -> float:
        """Return about the share of the energy that the size of the cells along the flux costs.

        On cells of width h, a line of length one spreads over a band of about h^(2/3), as measured.
        A band costs about the square of its width more than a line. `dimension` is the cells'.
        """
        parts = self.parts
        measures = problem.weights[parts.points]
        spent = lengths(parts.psi) * measures  # the length of each part's line
        if dimension == 1 or not spent.any():
            return np.inf
        widths = measures ** (1 / dimension)
        typical = np.exp(spent @ np.log(widths) / spent.sum())
        return float(typical * problem.sources / spent.sum()) ** (4 / 3)

    def test_field_on(self, problem: DiscreteProblem) -> Array:
        """Return the test field, or zero if the last solver gave none."""
        shape = len(problem.weights), problem.dimension, problem.sources
        return np.zeros(shape) if self.test_field is None else self.test_field

    def turned(self, turns: Array) -> "Start":
        """Return the start with the vectors at each point multiplied by `turns` (points, d, d)."""
        psi = np.einsum("pij,pj->pi", turns[self.parts.points], self.parts.psi)
        field = None if self.test_field is None else turns @ self.test_field
        return replace(self, parts=replace(self.parts, psi=psi), test_field=field)


def _forever() -> float:
    return np.inf


def _ignore(_: float) -> None:
    pass


@dataclass(frozen=True)
class Goal:
    """When a solver stops."""

    tolerance: float = 1e-5  # relative
    enough: float = np.inf  # a proved dual value at which to stop at once
    iterations: int = 600  # the most that ADMM spends on this goal; later, a finer mesh pays
    final: bool = True  # if not, a solve that cannot reach `enough` may be left rough
    stopped: Callable[[], bool] = never  # polled: time is up, or a signal
    seconds_left: Callable[[], float] = _forever  # until then
    rough: bool = False  # whether it is for hints, and another goal will follow
    report: Callable[[float], None] = _ignore  # takes each proved value


class Minimiser(Protocol):
    def run(self, goal: Goal) -> Solution:
        """Minimise. A second call goes on from the first."""
