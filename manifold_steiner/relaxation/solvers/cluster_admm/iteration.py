"""The state of ADMM for one choice of clusters, and its steps.

The potentials have two copies: their gradients q, which are projected on the feasible set, and
their values at the ends. All potentials share the penalties, so the linear step has one factor.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ....support.arrays import Array, expand, lengths, scatter
from ....support.team import Team
from ...discrete import SubsetFlux
from ...pieces.problem import ClusterProblem, ClusterStart, Shipping
from ...pieces.projection import Scratch, make_pieces
from ...pieces.worst import in_lanes, lanes_of, make_piece_gauge
from ...subsets.gauge import axes
from ..admm.kernels import OVER_RELAXATION
from ..admm.layout import Layout, lay_out
from ..cholesky import numeric
from . import ends, sweep

# One descent keeps up with the iterate. After a search that found a piece, another comes soon.
_PACE = sweep.Pace(descents=1, rest=0, least_rest=2, accuracy=0.0)
_BATCH = 500


@dataclass(frozen=True, eq=False)
class Frame:
    """What does not depend on the clusters. Each end is one more point of the layout."""

    problem: ClusterProblem
    layout: Layout
    factor: numeric.Factor
    team: Team
    places: Array  # (points + ends,) of each in the layout
    rows: Array  # (the problem's rows,) of each in the layout

    @classmethod
    def of(cls, problem: ClusterProblem, threads: int) -> "Frame":
        rows, count, dimension = len(problem.nodes), len(problem.end_rows), problem.dimension
        columns = dimension * np.arange(count)
        anchors = scatter(np.ones(1), problem.end_rows, columns, (rows, count * dimension))
        divergence = sparse.hstack([problem.divergence.tocsc(), anchors.tocsc()])
        weights = np.append(problem.weights, np.ones(count))
        anchored = replace(problem, divergence=divergence, weights=weights)
        layout = lay_out(anchored, threads)
        factor = numeric.make_factor(layout.structure, np.zeros(rows, bool))
        places, numbers = np.argsort(layout.points), np.argsort(layout.unknowns)
        return cls(problem, layout, factor, Team(threads), places, numbers)

    @property
    def points(self) -> Array:
        """(the problem's points,) the place of each in the layout."""
        return self.places[: len(self.problem.weights)]


class ClusterIteration:
    """Its arguments and its answers are in the problem's order, and have no padding."""

    def __init__(self, frame: Frame, start: ClusterStart) -> None:
        """The start has its potentials at the rows."""
        self._frame, self.consignments = frame, start.shipping.consignments
        problem, layout, own = frame.problem, frame.layout, self.consignments
        assert start.penalties is not None
        self.penalties, self._anchor = start.penalties, 1.0
        self._lanes, self._end_rows = lanes_of(own)[0], frame.rows[problem.end_rows]
        self._u = in_lanes(start.potentials[layout.unknowns], own)
        self._sum, self._summed = np.zeros(self._u.shape), 0

        count, width = len(layout.points), self._u.shape[1]
        radii, q = np.ones(count), np.zeros((count, problem.dimension, width))
        radii[frame.points] = problem.costs
        rest = (np.arange(count) % (_PACE.least_rest + 1)).astype(np.int8)
        self._state = sweep.State(q, make_pieces(count, width), radii, np.zeros(count), rest)
        # A gradient is about as large as the price of its consignment's mass.
        prices = own.tariff.price(own.masses)
        scales, softness = in_lanes(np.array([prices, 1 / prices]), own)
        self._ends = ends.make_ends(start.shipping, self._u[self._end_rows], scales)
        self._workers = [self._worker(run, scales, softness) for run in layout.runs]
        threads = len(layout.runs)
        shares = layout.row_shares[self._end_rows] % threads
        self._own_ends = [np.flatnonzero(shares == share) for share in range(threads)]
        self._top = np.flatnonzero(layout.row_shares == threads)
        self._pace = _PACE
        self._resume(start.parts)
        self._relaxation = 1.0  # of the first pass, which takes q from u

    def _worker(self, run: tuple[int, int], scales: Array, softness: Array) -> sweep.Worker:
        frame, (_, dimension, width) = self._frame, self._state.q.shape
        points = np.arange(*run)
        points = points[frame.layout.points[points] < len(frame.points)]
        gauge = make_piece_gauge(self.consignments)
        scratch = Scratch(gauge, scales, softness, np.zeros(width + 16))
        field = np.zeros((dimension + 1, width))[:dimension]
        return sweep.Worker(axes(dimension), points, scratch, field, np.zeros(self._u.shape))

    def _resume(self, parts: SubsetFlux) -> None:
        """Take in some pieces, which come point by point."""
        pieces, own, places = self._state.pieces, self.consignments, self._frame.points
        counts = np.bincount(parts.points, minlength=len(places))
        at, first = (expand(counts)[1], places[parts.points]), own.counts[0]
        pieces.filled[places] = counts
        for some in _batches(len(parts.points)):
            pieces.shares[at[0][some], at[1][some]] = in_lanes(parts.subsets[some], own)
        pieces.psi[*at, : parts.psi.shape[1]] = parts.psi / self.penalties[parts.points, None]
        pieces.masses[at] = parts.subsets[:, :first] @ own.masses[:first]
        pieces.limits[at] = parts.limits

    def tolerate(self, error: float) -> None:
        """Let the projections miss a piece that is violated by about this share."""
        self._pace = self._pace._replace(accuracy=float(error) / 2)
        for share, worker in enumerate(self._workers):
            gauge = worker.scratch.gauge._replace(slack=float(error))
            self._workers[share] = worker._replace(scratch=worker.scratch._replace(gauge=gauge))

    def set_penalties(self, penalties: Array, anchor: float) -> None:
        """Change those of the points and that of the ends, keeping q and the flux; and factor."""
        frame, state, layout = self._frame, self._state, self._frame.layout
        changes = np.ones(len(layout.points))
        changes[frame.points] = self.penalties / penalties
        state.pieces.psi[: state.pieces.filled.max()] *= changes[:, None]
        self.penalties, self._anchor = penalties, anchor
        state.stiffness[:] = anchor
        state.stiffness[frame.points] = frame.problem.weights * penalties
        matrix = layout.stencils, state.stiffness

        def prepare(share: int) -> None:
            numeric.factorise(frame.factor, layout.panels[share], *matrix)
            self._workers[share].right.fill(0.0)
            self._update(share, self._pace._replace(descents=0), self._relaxation)

        frame.team.run(prepare)
        numeric.factorise(frame.factor, layout.panels[-1], *matrix)
        self._relaxation = 0.0
        self.restart_mean()

    def step(self, rest: int) -> None:
        """Do one iteration. A point whose search finds nothing then rests for so many."""
        pace = self._pace._replace(rest=rest)
        factor, panels, team = self._frame.factor, self._frame.layout.panels, self._frame.team
        first, *others = rights = [worker.right for worker in self._workers]
        for right in others:
            first[self._top] += right[self._top]
            right[self._top] = 0.0
        numeric.forward(factor, panels[-1], first)
        numeric.backward(factor, panels[-1], first, self._u)
        team.run(lambda share: numeric.backward(factor, panels[share], rights[share], self._u))
        ends.step(self._ends, self._u, self._end_rows, self._anchor, OVER_RELAXATION)
        team.run(lambda share: self._update(share, pace, OVER_RELAXATION))
        self._sum += self._u
        self._summed += 1

    def _update(self, share: int, pace: sweep.Pace, relaxation: float) -> None:
        worker, layout = self._workers[share], self._frame.layout
        ends.push(self._ends, worker.right, self._end_rows, self._own_ends[share], self._anchor)
        sweep.sweep(worker, layout.stencils, self._state, self._u, pace, relaxation)
        numeric.forward(self._frame.factor, layout.panels[share], worker.right)

    def _plain(self, u: Array) -> Array:
        """Return values at the rows of the layout in the problem's order, without padding."""
        return u[self._frame.rows].take(self._lanes, axis=1)

    def restart_mean(self) -> None:
        self._sum.fill(0.0)
        self._summed = 0

    @property
    def mean(self) -> Array:
        """(rows, consignments) the mean of the potentials since it was restarted."""
        return self._plain(self._sum) / self._summed

    def ratios(self, u: Array, floor: float, slack: float) -> Array:
        """Return (points,) the worst ratio of Gu to within a slack, or `floor` if that is more."""
        frame, radii = self._frame, self._state.radii
        wide, found = in_lanes(u[frame.layout.unknowns], self.consignments), np.ones(len(radii))

        def measure(share: int) -> None:
            gauge = make_piece_gauge(self.consignments, slack)
            stencils = frame.layout.stencils
            sweep.measure(self._workers[share], stencils, gauge, wide, floor * radii, found)

        frame.team.run(measure)
        return (found / radii)[frame.points]

    def density(self) -> Array:
        """Return (points,) Σ τ(θ) ‖ψ‖ over the pieces: the energy density, over the cost."""
        pieces, most = self._state.pieces, self._state.pieces.filled.max()
        is_used = np.arange(most)[:, None] < pieces.filled
        sums = (lengths(pieces.psi[:most]) * pieces.limits[:most] * is_used).sum(axis=0)
        return sums[self._frame.points] * self.penalties

    def export(self) -> ClusterStart:
        """Return the iterate, with its potentials at the rows."""
        pieces, places, dimension = self._state.pieces, self._frame.points, self._state.q.shape[1]
        points, slots = expand(pieces.filled[places])
        is_used = pieces.psi[slots, places[points]].any(axis=1)
        points, at = points[is_used], (slots[is_used], places[points[is_used]])
        psi = pieces.psi[at][:, :dimension] * self.penalties[points, None]
        shares = np.empty((len(points), len(self._lanes)), np.float32)
        for some in _batches(len(points)):
            shares[some] = pieces.shares[at[0][some], at[1][some]].take(self._lanes, axis=1)
        parts = SubsetFlux(points, shares, psi, pieces.limits[at])
        loads = self._ends.loads[:, self._lanes]
        shipping = Shipping(self.consignments, self._ends.table.copy(), loads)
        return ClusterStart(parts, self._plain(self._u), self.penalties, shipping=shipping)


def _batches(count: int) -> Iterator[slice]:
    """Yield runs of so many pieces, whose shares can be copied within the processor's cache."""
    return (slice(first, first + _BATCH) for first in range(0, count, _BATCH))
