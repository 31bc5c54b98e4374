"""The network on a large raster: coarse first, and then in ever narrower corridors.

The topology is chosen on the coarsest graph of a pyramid. Each finer graph covers a corridor round
the last network, and exchanges its legs there. In the end the network is pulled taut on the true
triangles of the pixels near it, which also price it.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from ...errors import InputError
from ...geometry.blocks.pyramid import Level, Pyramid, along, pixels_near
from ...geometry.box import lift
from ...problem.limits import MANY_TERMINALS
from ...problem.supplies import Supplies
from ...problem.units import Units
from ...support.arrays import Array, components
from ...support.clock import Stopped
from ...support.kdtree import kd_tree
from ..exact.dynamic import graph_of_edges
from ..heuristics.exchange import Exchange
from ..heuristics.spanning import rounded_tree
from ..polishing.tightening import PRECISION
from ..rivals.difference import Sieve
from ..skeleton import Skeleton, divided, legs_of
from .base import Hints, Router, grace
from .graph import GraphRouter
from .surface import SurfaceRouter
from .true_ground import Corridor, TrueGround

_MOST_FOR_EXACT = 8  # terminals; trying every topology on the coarsest graph then takes a second
_HEATS = 0.03, 0.1  # of the annealer, for more
_SEEDS = 25_000  # about so many are in a corridor, unless that would make it too narrow
_MANY = 30  # terminals; their legs are so short that the last pixel can change the topology
_FINER = 3  # times the last level
_NARROWEST = 2.5  # a corridor's radius, in spacings of the last level
_LEAST_GAIN = 2e-3  # of an exchange; the next level would undo a smaller one
_RADIUS = 3  # in pixels, of the corridor in which a network is pulled taut
_MOST_PIXELS = 1_000_000  # of such a corridor, if it must be widened to get round a no-go zone
_MOST_MOVES = 6  # of that corridor after the network, when the gap calls for a better one
_PATIENCE = 4  # after a search that gained little, the next waits for a gap so many times smaller
_MOST_LOST = 0.03  # a flux on blocks that lose more of its energy says little of the pixels
_ROUGH = 3e-5  # the precision of the straightening, until a proof shows that more would tell


class Route(NamedTuple):
    """A network on true triangles, which price it."""

    corridor: Corridor
    router: SurfaceRouter  # it holds the network, in the corridor's units
    unit: float  # the corridor's cost of one, in the domain's units


class PyramidRouter(Router):
    """Its skeleton is in the domain's units, and has the cells of its route's corridor."""

    route: Route
    has_exact_search = False

    def __init__(
        self,
        pyramid: Pyramid,
        sites: Array,
        ground: TrueGround,
        units: Units,
        supplies: Supplies,
        hub: int,
        stopped: Callable[[], bool],
    ) -> None:
        """`sites` has each terminal's row in the user's table, which is its number in the pyramid.

        `units` are between the plan and the domain.
        """
        super().__init__(supplies, hub, stopped)
        self._pyramid, self._sites, self._ground = pyramid, sites, ground
        self._units, self._precision = units, _ROUGH
        self._fruitless_gap = np.inf  # at the last search, if that gained little
        coarsest = pyramid.coarsest
        coarse = GraphRouter(coarsest.graph, sites, self.supplies, self.hub, self.stopped)
        with suppress(Stopped):
            coarse.start()
            if len(sites) <= _MOST_FOR_EXACT:
                coarse.search_exactly(Hints())
            else:
                coarse.anneal(*_HEATS)
        self._take_from(coarse)

    def _take_from(self, coarse: GraphRouter, room: int = _SEEDS) -> None:
        """Offer the best network near one on the coarsest graph."""
        self._coarse, coarsest = coarse, self._pyramid.coarsest
        regions = coarsest.regions(coarse.nodes)
        self._pull_taut(self._descended(coarse.skeleton, coarsest.spacing, regions, room))

    def rivals(self, hints: Hints | None, count: int, sieve: Sieve) -> Iterator[Self]:
        sieve.passes(self._coarse.skeleton)
        is_exact = hints is not None and len(self._sites) <= _MOST_FOR_EXACT
        others = self._coarse.rivals(Hints() if is_exact else None, count, sieve)
        for coarse in islice((each for each in others if sieve.passes(each.skeleton)), count):
            with suppress(InputError):  # it may cross a wall that the coarse graph lacks
                rival = self._blank()
                rival._take_from(coarse, room=0)  # with more, it would slide back to the best
                yield rival

    @property
    def price(self) -> float:
        return self.route.router.price * self.route.unit

    def piece_costs(self, skeleton: Skeleton) -> Array:
        assert skeleton is self.skeleton
        router = self.route.router
        return router.piece_costs(router.skeleton) * self.route.unit

    def start(self) -> None:
        """Do nothing more: only a good first network is worth the descent to the pixels."""

    def resume(self, earlier: Skeleton) -> None:
        with suppress(InputError):  # a no-go area may cut it now
            self._pull_taut(self._descended(self._in_plan(earlier), _FINER))

    def search_by_heuristics(self, hints: Hints) -> None:
        """Follow the flux to the pixels. That takes seconds, so it waits until the gap needs it."""
        is_worth = hints.is_needed and hints.lost <= _MOST_LOST
        if not is_worth or hints.mesh is None or hints.use is None:
            return
        cost = self.cost
        gap = _MOST_LOST if hints.proof is None else 1 - hints.proof.bound / cost
        if gap > self._fruitless_gap / _PATIENCE:
            return
        self._precision = float(np.clip(gap / 1000, PRECISION, _ROUGH))
        rounded = rounded_tree(hints.mesh, hints.terminals, hints.use, self.supplies)
        width = float(np.median(hints.mesh.diameters[rounded.cells])) * self._units.length
        with suppress(InputError):  # the flux may cross a wall that its blocks do not show yet
            self._follow(self._in_plan(rounded), max(round(width), 2 * _FINER))
        self._fruitless_gap = np.inf if self.cost < cost * (1 - gap / 10) else gap

    def _follow(self, rounded: Skeleton, width: int) -> None:
        """Offer the best networks near a tree in the plan, whose blocks are about so wide."""
        own = self._pyramid.tiles_near(_points_on(self._in_plan(self.skeleton), 1), _RADIUS)
        self._pull_taut(self._descended(rounded, width, own), _MOST_MOVES)
        if self._pyramid.has_zones and not self.stopped():
            self._pull_taut(rounded, _MOST_MOVES)

    def _in_plan(self, skeleton: Skeleton) -> Skeleton:
        return replace(skeleton, points=self._units.outward(skeleton.points) * [1, 1, 0])

    def _descended(
        self, guide: Skeleton, spacing: int, also: Array | None = None, room: int = _SEEDS
    ) -> Skeleton:
        """Return the best network near a `guide` in the plan, which is right to `spacing` pixels.

        The first corridor has `also` some more tiles. Each is widened until it has `room` nodes.
        """
        while spacing > 1 and not self._is_out_of_time():
            finer = max(round(spacing / _FINER), 1)
            roomy = room * finer**2 / (2 * max(guide.lengths.sum(), 1.0))
            radius = max(_NARROWEST * spacing, roomy * (not self.stopped()))
            active = self._pyramid.tiles_near(_points_on(guide, 2), radius)
            if also is not None:
                active = active | also
            level = self._pyramid.level(active, finer, *_shortcuts(guide, finer, len(self._sites)))
            if (tree := self._tree_on(level, guide)) is None:
                break
            guide, spacing = replace(tree, points=level.graph.points[tree.points]), finer
            also = level.regions(tree.points) if finer > 1 else None
        return guide

    def _tree_on(self, level: Level, guide: Skeleton) -> Skeleton | None:
        """Return the best network near a guide, by its nodes; None if the level lacks a way."""
        graph = level.graph
        parts = components(graph.edges, len(graph.points))
        (joined,) = np.nonzero(np.isin(parts, parts[self._sites]))
        nodes = joined[kd_tree(graph.points[joined], balanced=False).query(guide.points)[1]]
        stopped = self._stopped_or_grace()
        exchange = Exchange(graph_of_edges(graph), self._sites, self.supplies, stopped)
        tree = exchange.following(guide, nodes)
        is_worth = level.spacing > 1 or len(self._sites) > _MANY
        return exchange.improved(tree, _LEAST_GAIN) if tree and is_worth else tree

    def _is_out_of_time(self) -> bool:
        """Return whether to skip the finer levels. For a few sites, those take only a moment."""
        return len(self._sites) > MANY_TERMINALS and self.stopped()

    def _stopped_or_grace(self) -> Callable[[], bool]:
        """Return the clock, or a moment more if time is up and there is no network yet."""
        return grace() if self.stopped() and self.cost == np.inf else self.stopped

    def _pull_taut(self, guide: Skeleton, moves: int = 1) -> None:
        """Offer a guide, straightened in up to so many corridors, each round the last network.

        Raises `InputError` if no corridor round it joins the terminals.
        """
        before = np.inf
        for _ in range(moves):
            points = _points_on(guide, 0.5)
            guide, cost = self._straightened(guide, self._corridor_near(points))
            is_at_rim = kd_tree(points).query(guide.points[:, :2])[0].max() >= _RADIUS - 1
            gain, before = before - cost, cost
            may_win = gain >= 3 * self._precision * cost and cost - 3 * gain <= self.cost
            if not (is_at_rim and may_win) or self.stopped():
                return

    def _straightened(self, guide: Skeleton, corridor: Corridor) -> tuple[Skeleton, float]:
        """Offer the best network with a guide's legs in a corridor. Return it, and its cost."""
        placed = corridor.ground.placed
        mesh, terminals = placed.mesh, placed.terminals[self._sites]
        router = SurfaceRouter(mesh, terminals, self.supplies, self.hub, self._stopped_or_grace())
        vertices = kd_tree(corridor.to_plan(mesh.points), balanced=False)
        router.follow(guide, vertices.query(guide.points[:, :2])[1], self._precision)
        in_plan = replace(router.skeleton, points=lift(corridor.to_plan(router.skeleton.points)))
        own = corridor.ground.units
        unit = own.length * own.cost / (self._units.length * self._units.cost)
        cost = router.cost * unit
        if self._offer(replace(in_plan, points=self._units.inward(in_plan.points)), cost):
            self.route = Route(corridor, router, unit)
        return in_plan, cost

    def _corridor_near(self, points: Array) -> Corridor:
        """Return the narrowest corridor round some points that joins the terminals.

        Raises `InputError` if none does.
        """
        pixels, radius = self._pyramid.pixels, _RADIUS
        while True:
            near = pixels_near(pixels, points, radius)
            try:
                return self._ground.corridor(near)
            except InputError:  # the graphs know a zone only to the nearest pixel
                if len(near) == pixels.costs.size or 3 * len(near) > _MOST_PIXELS:
                    raise
            radius *= 3


def _points_on(network: Skeleton, step: float) -> Array:
    """Return (count, 2) points along a network in the plan, at most `step` apart."""
    return np.vstack([network.points[:, :2], along(network.points[network.edges, :2], step)])


def _shortcuts(guide: Skeleton, spacing: int, terminals: int) -> tuple[Array, Array]:
    """Return points along a guide, and links between those that are 1, 2, 4, … apart on a leg.

    With those, a path over even ground is straight, whatever the directions of the other links.
    """
    counts = np.ceil(guide.lengths / spacing).clip(1).astype(np.int64)
    ordered, legs = legs_of(divided(guide, counts), terminals)
    links = [ordered.edges]
    for stride in (2**power for power in range(1, len(legs).bit_length())):
        first = np.arange(0, len(legs) - stride + 1, max(stride // 8, 1))
        first = first[legs[first] == legs[first + stride - 1]]
        last = first + stride - 1
        links.append(np.column_stack([ordered.edges[first, 0], ordered.edges[last, 1]]))
    return ordered.points[:, :2], np.vstack(links)
