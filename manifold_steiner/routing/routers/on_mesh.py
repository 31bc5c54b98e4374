"""What the routers on triangles and on tetrahedra share. Each piece lies in one cell."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice, starmap
from typing import Self

import numpy as np

from ...geometry.locate import Locator
from ...geometry.mesh import Mesh
from ...geometry.refinement.bisection import bisect
from ...problem.supplies import Supplies
from ...support.arrays import Array, expand, lengths
from ...support.clock import Stopped
from ...support.kdtree import kd_tree
from ..exact.sampling import links_of, sample
from ..heuristics.by_parts import MOST_FOR_ONE_TABLE
from ..heuristics.detours import Roads
from ..heuristics.exchange import Exchange
from ..heuristics.spanning import rounded_tree, tree_on_mesh
from ..metric_factors import lengths_through
from ..polishing.straighten import straighten
from ..polishing.tightening import cost_on, piece_costs_on
from ..rivals import in_open
from ..rivals.difference import Sieve
from ..rivals.on_graph import ExactSearch, Sketcher
from ..skeleton import Skeleton, as_chords, divided
from .base import FREE, Hints, Router, grace
from .candidate_pool import CandidatePool, samples_per_edge

_MOST_CELLS_FOR_DETOURS = 50_000  # on a finer mesh, they are sought along the edges
_COARSEST = {2: 0.7, 3: 0.3}  # cells along a leg, by the dimension, where the terminals are many
_MOST_CELLS_FOR_FINE_SKETCHES = 3000
# Of the distance of two points: a curved or a flat mesh with no hole keeps nearer to their middle.
_HOLE, _FLAT_HOLE = 0.15, 1e-6
HEATS = 0.03, 0.08, 0.01  # of the annealer, as shares of the cost of a nearby edge


class MeshRouter(Router):
    """`terminals` are vertices, with the same numbers in every mesh that the hints bring."""

    _pool: CandidatePool | None

    def __init__(
        self,
        mesh: Mesh,
        terminals: Array,
        supplies: Supplies,
        hub: int,
        stopped: Callable[[], bool],
    ) -> None:
        super().__init__(supplies, hub, stopped)
        self._terminals = terminals
        self._free = FREE * mesh.cost[mesh.cost > 0].min(initial=1.0)
        self._start_on(mesh)

    def _start_on(self, mesh: Mesh) -> None:
        mesh = self._priced(mesh)
        self.mesh, self.cost = mesh, np.inf  # the skeleton's cells are of this mesh
        self._taut, self._pool = False, None
        self._offer(tree_on_mesh(mesh, mesh.edge_prices, self._terminals, self.supplies))

    def _priced(self, mesh: Mesh) -> Mesh:
        return mesh if mesh.cost.all() else replace(mesh, cost=mesh.cost.clip(self._free))

    @property
    def price(self) -> float:
        paid = self.mesh.cost[self.skeleton.cells] > self._free
        return self.cost if paid.all() else float(self.piece_costs(self.skeleton)[paid].sum())

    def piece_costs(self, skeleton: Skeleton) -> Array:
        return piece_costs_on(self.mesh, skeleton, self.supplies)

    def resume(self, earlier: Skeleton) -> None:
        mesh = self._fine_mesh()
        spacing = np.quantile(mesh.diameters, 0.05) / 2
        counts = np.ceil(earlier.lengths / spacing).clip(1, 50).astype(np.int64)
        use = np.zeros(len(mesh.cells))
        use[Locator(mesh).nearest(divided(earlier, counts).points)[0]] = 1.0
        tree = rounded_tree(mesh, self._terminals, use, self.supplies)
        self._take(mesh, straighten(mesh, tree, self.supplies, np.inf, self.stopped))

    def search_by_heuristics(self, hints: Hints) -> None:
        if self._pool is not None:
            if hints.mesh is not None and hints.use is not None:
                self._pool.follow(hints.mesh, hints.use)
                self._take_best_of_pool()
            self._pool.anneal(*HEATS)
            self._take_best_of_pool()

    def finish(self) -> None:
        """Straighten the first tree for a moment, if nothing else has; that saves several
        per cent.
        """
        self._pool = None  # its tables are large, and the result is still to be made
        if not self._taut:
            self._offer(straighten(self.mesh, self.skeleton, self.supplies, np.inf, grace()))

    def rivals(self, hints: Hints | None, count: int, sieve: Sieve) -> Iterator[Self]:
        sieve.passes(self.skeleton)
        sketches = (pair for pair in self._sketches(hints, count) if sieve.passes(pair[1]))
        return starmap(self._holding, islice(sketches, count))

    def _sketches(self, hints: Hints | None, count: int) -> Iterator[tuple[Mesh, Skeleton]]:
        """Yield rough networks, each with the mesh that it is on."""
        is_exact = hints is not None and self._may_search_exactly(hints)
        proof = hints.proof if hints is not None and is_exact else None
        mesh = self._priced(proof.mesh) if proof else self._fine_mesh()
        per_edge = samples_per_edge(mesh, self.supplies.terminals)
        if len(mesh.cells) > _MOST_CELLS_FOR_FINE_SKETCHES:
            per_edge = min(per_edge, 1)
        samples = sample(mesh, np.arange(len(mesh.cells)), per_edge)
        graph, terminals = samples.graph, samples.vertices.searchsorted(self._terminals)
        sketcher = Sketcher(graph, links_of(graph), terminals, self.supplies, self.stopped)
        exchange = Exchange(graph, terminals, self.supplies, self.stopped)
        nodes = kd_tree(graph.points, balanced=False)

        def on_samples(guides: Iterable[Skeleton]) -> Iterator[Skeleton]:
            trees = (exchange.following(guide, nodes.query(guide.points)[1]) for guide in guides)
            return (tree for tree in trees if tree is not None)

        def placed(trees: Iterable[Skeleton]) -> Iterator[tuple[Mesh, Skeleton]]:
            return ((mesh, replace(tree, points=graph.points[tree.points])) for tree in trees)

        exact, own = None, [*on_samples([self.skeleton])]
        if hints is not None and is_exact:
            guide = self._guide(hints, len(mesh.points) + len(mesh.edges))
            potentials = mesh.interpolation(samples.cells, samples.barycentric) @ guide.potentials
            guide = replace(guide, potentials=potentials)
            exact = ExactSearch(self._splits(hints, [self.skeleton]), self.hub, guide, self.cost)
        elif hints is not None and hints.mesh is not None:
            for use in hints.draws():
                drawn = rounded_tree(hints.mesh, hints.terminals, use, self.supplies)
                yield self._priced(hints.mesh), drawn
        exchanged = [other for tree in own for other in sketcher.by_exchange(tree, count)]
        yield from placed(sketcher.ranked(exchanged, exact))
        # A link between two terminals may lead to a taut network, though it has no plateau.
        chords = as_chords(self.skeleton, len(terminals))
        yield from placed(on_samples(in_open.by_exchange(chords, self.supplies, count // 2)))

    def _holding(self, mesh: Mesh, sketch: Skeleton) -> Self:
        """Return a copy that holds a sketch on some mesh, pulled taut."""
        rival = self._blank()
        rival._take(mesh, straighten(mesh, sketch, self.supplies, np.inf, self.stopped))
        return rival

    @cached_property
    def _locator(self) -> Locator:
        """Every mesh that it holds covers the same ground."""
        return Locator(self.mesh)

    @cached_property
    def _least_hole(self) -> float:
        is_flat = self.mesh.dimension == 3 or np.ptp(self.mesh.points[:, 2]) == 0
        return _FLAT_HOLE if is_flat else _HOLE

    def has_hole_between(self, ends: Array) -> bool:
        distances = self._locator.nearest(ends.mean(axis=1))[2]
        return bool((distances > self._least_hole * lengths(ends[:, 0] - ends[:, 1])).any())

    def _roads(self) -> Roads:
        """Return the samples of the mesh, with links to them from the ends of each piece in its
        cell.
        """
        mesh, skeleton, count = self.mesh, self.skeleton, len(self.skeleton.points)
        per_edge = (4 - mesh.dimension) * (len(mesh.cells) <= _MOST_CELLS_FOR_DETOURS)
        graph = sample(mesh, np.arange(len(mesh.cells)), per_edge).graph
        (links, _, homes), cells = links_of(graph), np.repeat(skeleton.cells, 2)
        end, k = expand(np.diff(graph.cell_starts)[cells])
        ramps = (
            skeleton.edges.ravel()[end],
            count + graph.cell_nodes[graph.cell_starts[cells[end]] + k],
        )
        edges = np.vstack([skeleton.edges, np.column_stack(ramps), count + links])
        points = np.vstack([skeleton.points, graph.points])
        cells = np.concatenate([skeleton.cells, cells[end], homes])
        steps = np.subtract(*points[edges.T])
        prices = mesh.cost[cells] * lengths_through(mesh.metric_factors, cells, steps)
        return Roads(skeleton, np.arange(count), points, edges, prices, cells)

    def _polish(self, skeleton: Skeleton, supplies: Supplies) -> Skeleton:
        return straighten(self.mesh, skeleton, supplies, np.inf, self.stopped)

    def _adopt(self, skeleton: Skeleton, nodes: Array) -> None:
        before = self.skeleton
        super()._adopt(skeleton, nodes)
        self._taut |= self.skeleton is not before

    def _new_pool(self) -> CandidatePool:
        """Raises `Stopped` if time is up, and so many terminals would make a pool slow."""
        if self.supplies.terminals > MOST_FOR_ONE_TABLE and self.stopped():
            raise Stopped
        arguments = self._terminals, self.supplies, self.hub, self.stopped
        self._pool = CandidatePool(self._fine_mesh(), *arguments)
        return self._pool

    def _take_best_of_pool(self) -> None:
        assert self._pool is not None and self._pool.best is not None
        self._take(self._pool.mesh, self._pool.best)

    def _take(self, mesh: Mesh, skeleton: Skeleton) -> None:
        if self._offer(skeleton, cost_on(mesh, skeleton, self.supplies)):
            self.mesh, self._taut = mesh, True

    @property
    def _fine_size(self) -> float:
        """The size of cell on which the samples place branch points well enough to rank
        topologies.
        """
        count = self.supplies.terminals
        per_leg = 3 if count <= MOST_FOR_ONE_TABLE else _COARSEST[self.mesh.dimension]
        return float(self.skeleton.lengths.sum()) / (per_leg * count)

    def _fine_mesh(self) -> Mesh:
        """Return the mesh with the cells in reach of the terminals bisected, for want of a
        solver's.
        """
        mesh, size = self.mesh, self._fine_size
        tree = kd_tree(mesh.points[self._terminals])
        reach = float(self.skeleton.lengths.sum()) / 2
        while True:
            near = tree.query(mesh.centres)[0] < reach + mesh.diameters
            if not (marked := near & (mesh.diameters > size)).any():
                return mesh
            mesh = bisect(mesh, marked)[0]
