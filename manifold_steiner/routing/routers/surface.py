"""The network on a surface.

The dynamic programme runs on ever finer samples of an ever narrower corridor: each level keeps the
sets and triangles that a network within its sampling error of the best could use. That settles the
topology, and on which side of each bump and hole a path goes. The best few are then pulled taut.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...geometry.mesh import Mesh
from ...geometry.refinement.coarsening import coarsen
from ...geometry.refinement.marking import bulk
from ...support.arrays import Array, are_joined
from ...support.kdtree import kd_tree
from ...support.team import allowed_threads
from ..exact import families
from ..exact.dynamic import Guide, Programme
from ..exact.rule import EXHAUSTIVE
from ..exact.sampling import Samples, sample, thinness_of
from ..heuristics.exchange import Exchange
from ..polishing.corridor import corridor
from ..polishing.straighten import straighten
from ..polishing.tightening import cost_on
from ..skeleton import Skeleton
from .base import Hints
from .candidate_pool import CandidatePool
from .on_mesh import HEATS, MeshRouter

# Samples per edge, and by how much such a graph can misjudge one path against another. With many
# terminals the last level would add half the time, and straightening settles what it would.
_LEVELS = ((1, 0.025), (4, 0.004), (12, 0.0008), (36, 0.0003))
_MOST_LINKS = 4e8  # a level with more is not worth its time
_MOST_CELLS = 300_000  # of a larger mesh, only those near the relaxed flux are sampled
_FLUX_SHARES = 0.97, 1.0  # of the energy; the last of it is spread thinly over many cells
_DEAR = 4e8  # sets of terminals, times cells, times the square of their thinness
_MOST_ERROR = 0.08  # a wider corridor would prune nothing
_COARSE_VERTICES = 2000  # of the likeness on which a large mesh's first topology is found
_ROUGH = 1e-4  # the precision of its straightening; the first search does the rest
_CORRIDOR_SAMPLES = 3  # on an edge
_CONFIRMED = 1e-6  # of the cost: a search that gains less has found the same network
_CANDIDATES = 5  # the finest level leaves only near ties, which differ in a few sets each


class SurfaceRouter(MeshRouter):
    _has_found = False  # whether an exact search has given a network
    _best_elsewhere: Sequence[Skeleton] = ()  # on the last mesh, if it has moved from one
    _near_ties: Sequence[Skeleton] = ()  # likewise

    def move_to(self, mesh: Mesh) -> None:
        """Start again on another mesh. Only the topologies that are known carry over."""
        self._best_elsewhere = [self.skeleton]
        if self._pool is not None:
            self._near_ties = self._pool.near_ties()
        self._start_on(mesh)

    @cached_property
    def _is_exact_search_dear(self) -> bool:
        """Whether trying every topology would take tens of seconds, as it does among slivers."""
        count, cells = self.supplies.terminals, min(len(self.mesh.cells), _MOST_CELLS)
        return count <= EXHAUSTIVE and 2**count * cells * thinness_of(self.mesh) ** 2 > _DEAR

    def _is_exact_search_due(self, hints: Hints) -> bool:
        """A dear one waits until a solve has shown that the gap needs a cheaper network."""
        if not self._is_exact_search_dear:
            return super()._is_exact_search_due(hints)
        return hints.is_needed and hints.proof is not None and not hints.proof.is_rough

    def _may_search_exactly(self, hints: Hints) -> bool:
        is_large = len(self.mesh.cells) > _MOST_CELLS or self._is_exact_search_dear
        return not is_large and super()._may_search_exactly(hints)

    def start(self) -> None:
        if self.supplies.terminals > EXHAUSTIVE or self._is_exact_search_dear:
            self._new_pool().anneal(*HEATS)
            self._take_best_of_pool()
        elif len(self.mesh.cells) > _MOST_CELLS and self.supplies.terminals > 2:
            self._start_coarsely()

    def _start_coarsely(self) -> None:
        """Find a topology on a coarse likeness of a large mesh, and its ways near those."""
        mesh, count = self.mesh, self.supplies.terminals
        if (coarse := coarsen(mesh, self._terminals, _COARSE_VERTICES)) is None:
            return
        pool = CandidatePool(coarse.mesh, np.arange(count), self.supplies, self.hub, self.stopped)
        pool.anneal(*HEATS[:1])
        assert pool.best is not None
        is_near = corridor(coarse.mesh, pool.best.cells, 1)[coarse.cells][mesh.cells].any(axis=1)
        is_near |= np.isin(mesh.cells, self._terminals).any(axis=1)
        samples = sample(mesh, np.flatnonzero(is_near), 1)
        nodes = kd_tree(mesh.points[samples.vertices], balanced=False).query(pool.best.points)[1]
        if (tree := self._following(samples, pool.best, nodes)) is not None:
            self._offer(straighten(mesh, tree, self.supplies, np.inf, self.stopped, _ROUGH))

    def follow(self, guide: Skeleton, vertices: Array, precision: float) -> None:
        """Offer the best network with the legs of a guide, whose nodes are near some `vertices`.

        It samples all the cells finely, so the mesh should be a narrow corridor.
        """
        mesh, supplies = self.mesh, self.supplies
        samples = sample(mesh, np.arange(len(mesh.cells)), _CORRIDOR_SAMPLES)
        found = self._following(samples, guide, samples.vertices.searchsorted(vertices))
        tree = self.skeleton if found is None else found
        self._take(mesh, straighten(mesh, tree, supplies, np.inf, self.stopped, precision))

    def _following(self, samples: Samples, guide: Skeleton, nodes: Array) -> Skeleton | None:
        """Return the network on some samples that has a guide's legs; None if there is none.

        `nodes` has the sample for each node of the guide.
        """
        terminals = samples.vertices.searchsorted(self._terminals)
        exchange = Exchange(samples.graph, terminals, self.supplies, self.stopped)
        tree = exchange.following(guide, nodes)
        return None if tree is None else replace(tree, points=samples.graph.points[tree.points])

    def search_exactly(self, hints: Hints) -> None:
        count = self.supplies.terminals
        given = hints.mesh if hints.proof is None else hints.proof.mesh
        mesh = self._priced(given or self._fine_mesh())
        guide = self._guide(hints, len(mesh.points) + len(mesh.edges))
        near_ties = self._pool.near_ties() if self._pool else self._near_ties
        splits = self._splits(hints, [self.skeleton, *self._best_elsewhere], near_ties)
        cells = _worth_sampling(mesh, hints.use if given is hints.mesh else None, self._terminals)
        whole = len(cells) == len(mesh.cells)
        least = guide.bound(self._terminals) or self.cost
        found, thinness = None, 1.0
        for per_edge, nominal in _LEVELS if count <= EXHAUSTIVE else _LEVELS[:-1]:
            links = len(cells) * (3 * per_edge * thinness) ** 2
            if self.stopped() or (found is not None and links > _MOST_LINKS):
                break
            samples = sample(mesh, cells, per_edge)
            thinness = samples.thinness
            error = _sampling_error(nominal, thinness, count)
            potentials = mesh.interpolation(samples.cells, samples.barycentric) @ guide.potentials
            terminals = np.searchsorted(samples.vertices, self._terminals)
            programme = Programme(
                samples.graph, terminals, self.supplies, self.hub, splits, allowed_threads()
            )
            best = self._gather(programme, replace(guide, potentials=potentials), least, error)
            if best == np.inf:
                break
            through, useful = programme.survivors(best * (1 + error))
            splits = families.splits_within(set(through))
            cells = samples.cells_at(useful)
            least, found = best / (1 + error), (programme, through)
        if found is not None:
            before = self.cost
            self._straighten_best(mesh, *found)
            fine = self.mesh.diameters[self.skeleton.cells].max() <= self._fine_size
            # Needles are sampled roughly, so there a second search has to confirm the first.
            is_confirmed = self._has_found and self.cost > before * (1 - _CONFIRMED)
            is_sure = fine if thinness < 2 else is_confirmed
            self.settled = count <= EXHAUSTIVE and whole and is_sure and not self.stopped()
            self._has_found = True

    def _gather(self, programme: Programme, guide: Guide, least: float, error: float) -> float:
        """Return the least cost on the graph, under a limit that grows from `least` until it holds
        it.
        """
        allowance = 3 * error
        while not self.stopped():
            limit = least * (1 + allowance)
            best = programme.gather(guide, limit, self.stopped)
            if best * (1 + error / 2) <= limit:
                return best
            allowance = 2 * allowance if best == np.inf else best * (1 + error) / least - 1
            if least * allowance > 4 * self.cost:
                break
        return np.inf

    def _straighten_best(self, mesh: Mesh, programme: Programme, through: dict[int, float]) -> None:
        covered, saving = set[int](), np.inf
        for _ in range(_CANDIDATES):
            subset = min(through.keys() - covered, key=through.__getitem__, default=None)
            if subset is None or through[subset] - 2 * saving > self.cost:
                break
            skeleton, _, used = programme.network(subset)
            covered |= used
            skeleton = straighten(mesh, skeleton, self.supplies, self.cost, self.stopped)
            saving = min(saving, through[subset] - cost_on(mesh, skeleton, self.supplies))
            self._take(mesh, skeleton)


def _worth_sampling(mesh: Mesh, use: Array | None, terminals: Array) -> Array:
    """Return, on a large mesh, the cells near the flux, provided that they join the terminals."""
    for share in _FLUX_SHARES if use is not None and len(mesh.cells) > _MOST_CELLS else ():
        cells = np.flatnonzero(corridor(mesh, bulk(use * mesh.diameters, share), 1))
        links = mesh.cells[cells][:, [0, 1, 1, 2]].reshape(-1, 2)
        if are_joined(links, len(mesh.points), terminals):
            return cells
    return np.arange(len(mesh.cells))


def _sampling_error(nominal: float, thinness: float, terminals: int) -> float:
    """Return the share by which a graph of samples may misjudge one network against another.

    `nominal` holds on well-shaped cells. Slivers offer fewer directions, by an empirical power of
    their `thinness`. Two large networks differ in few legs, so most of their error is shared.
    """
    on_one_path = min(nominal * thinness**1.5, _MOST_ERROR)
    return on_one_path * min(1.0, 2 / float(np.sqrt(terminals)))
