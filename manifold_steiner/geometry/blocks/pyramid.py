"""Graphs on a window, from a coarse one on all of it to a fine one in a corridor.

A level has one seed in each block of pixels: the cheapest pixel, so that a thin road has seeds on
it. Seeds that are near each other are linked by the straight way. Those whose regions touch are
also linked by the cheapest way through both, so that a winding road or a narrow gap is not lost.
Every link is thus a way over open pixels, and a wall one pixel wide parts the graph.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from operator import call

import numpy as np

from ...support.arrays import Array, expand, lengths
from ...support.kdtree import kd_tree
from ...support.team import Team, allowed_threads
from ..box import lift
from ..graph import Graph
from .paths import TILE, Ground, bridges, cheapest_pixels, spread_seeds, straight_prices
from .pixels import Pixels

_COARSEST_SEEDS = 15_000
_REACH = 3.7  # of the straight links, in spacings: a path then errs by about half a per cent
_FINEST_REACH = 2.4  # between all pixels; the true triangles come next, and mend more
_NEAREST_SITES = 24  # that a site is linked to; far more than a tree or a triangulation needs
_NO_LINKS = np.zeros((0, 2), np.int64)


@dataclass(frozen=True, eq=False)
class Level:
    graph: Graph  # in the plan; its first nodes are the pyramid's sites
    spacing: int  # of the seeds, in pixels
    owner: Array | None  # (rows, columns) each pixel's nearest seed or -1, in whole tiles

    def regions(self, nodes: Array) -> Array:
        """Flag the tiles that hold a pixel whose nearest seed is one of some nodes."""
        assert self.owner is not None
        is_chosen = np.zeros(len(self.graph.points) + 1, bool)
        is_chosen[nodes] = True
        tiles = np.zeros(np.array(self.owner.shape) // TILE, bool)
        tiles[tuple(np.array(np.nonzero(is_chosen[self.owner])) // TILE)] = True
        return tiles


@dataclass(frozen=True, eq=False)
class Pyramid:
    pixels: Pixels  # with positive costs, in which zones and free ground are painted
    sites: Array  # (count, 2) the terminals, and then the other ends of `free_links`
    free_links: Array  # (links, 2) sites that are joined for nothing, whatever lies between
    has_zones: bool  # whether the pixels may hide a gap between zones that is narrower than one

    @cached_property
    def _ground(self) -> Ground:
        level = self.pixels.level
        metric = np.stack([level.xx, (level.least_xy + level.most_xy) / 2, level.yy], axis=2)
        return Ground(self.pixels.costs, self.pixels.heights, metric)

    @property
    def tile_shape(self) -> tuple[int, int]:
        columns, rows = (-(-self.pixels.size // TILE)).tolist()
        return rows, columns

    @cached_property
    def coarsest(self) -> Level:
        """The level that covers the whole window."""
        seeds = max(_COARSEST_SEEDS, len(self.sites))
        spacing = max(round(np.sqrt(self.pixels.costs.size / seeds)), 2)
        return self.level(np.ones(self.tile_shape, bool), spacing)

    def tiles_near(self, points: Array, radius: float) -> Array:
        """Flag the tiles that lie within `radius` pixels of some points, along both axes."""
        from scipy.ndimage import maximum_filter  # which other runs need not wait for

        tiles = np.zeros(self.tile_shape, bool)
        tiles[tuple(np.array(self.pixels.holding(points)) // TILE)] = True
        return maximum_filter(tiles, 2 * int(np.ceil(radius / TILE)) + 1)

    def level(
        self, active: Array, spacing: int, points: Array = _NO_LINKS, links: Array = _NO_LINKS
    ) -> Level:
        """Return the level on the `active` tiles.

        It also has nodes at some more `points` (count, 2), and straight `links` between those.
        """
        seeds = cheapest_pixels(self.pixels.costs, self._blocks_on(active, spacing), spacing)
        nodes = np.vstack([self.sites, seeds + 0.5, points])
        ground, reach = self._ground, _REACH * spacing if spacing > 1 else _FINEST_REACH

        def straight_links() -> tuple[Array, Array]:
            near = _pairs_within(nodes, len(self.sites), reach)
            edges = np.vstack([near, len(nodes) - len(points) + links])
            return edges, straight_prices(ground, nodes, edges)

        def winding_links() -> tuple[Array, Array, Array | None]:
            if spacing == 1:
                return _NO_LINKS, np.zeros(0), None
            distance, owner = self._regions(active, np.vstack([self._pixels_of_sites, seeds]))
            return *bridges(ground, active, distance, owner), owner

        jobs: list[Callable[[], tuple]] = [straight_links, winding_links]
        (edges, prices), (pairs, ways, owner) = Team(allowed_threads()).map(call, jobs)
        edges = np.vstack([edges, pairs, self.free_links])
        prices = np.pad(np.append(prices, ways), (0, len(self.free_links)))
        is_open = np.isfinite(prices)
        return Level(Graph.simple(lift(nodes), edges[is_open], prices[is_open]), spacing, owner)

    def _blocks_on(self, active: Array, side: int) -> Array:
        """Return (count, 2) the row and the column of each block that reaches into active tiles."""
        firsts = np.argwhere(active) * TILE
        is_used = np.zeros(-(-np.array(active.shape) * TILE // side), bool)
        steps = np.unique([*range(0, TILE, side), TILE - 1])
        for down in steps:
            for across in steps:
                is_used[tuple((firsts + [down, across]).T // side)] = True
        return np.argwhere(is_used)

    @cached_property
    def _pixels_of_sites(self) -> Array:
        """(sites, 2) the column and the row of the cheapest pixel that each site touches."""
        steps = 1e-3 * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
        rows, columns = self.pixels.holding((self.sites[:, None] + steps).reshape(-1, 2))
        best = self.pixels.costs[rows, columns].reshape(-1, 4).argmin(axis=1)
        return np.column_stack([columns, rows])[4 * np.arange(len(best)) + best]

    def _regions(self, active: Array, seeds: Array) -> tuple[Array, Array]:
        """Return each pixel's distance from the nearest of some pixels, and that one's number."""
        shape = np.array(active.shape) * TILE
        distance, owner = np.full(shape, np.inf, np.float32), np.full(shape, -1, np.int32)
        columns, rows = seeds[::-1].T  # where a site and a seed share a pixel, the site has it
        distance[rows, columns], owner[rows, columns] = 0.0, np.arange(len(seeds))[::-1]
        spread_seeds(self._ground, active, distance, owner)
        return distance, owner


def along(segments: Array, step: float) -> Array:
    """Return the ends of some segments (count, 2, 2), and points between, at most `step` apart."""
    spans = segments[:, 1] - segments[:, 0]
    counts = np.ceil(lengths(spans) / step).clip(1).astype(np.int64)
    segment, k = expand(counts + 1)
    return segments[segment, 0] + (k / counts[segment])[:, None] * spans[segment]


def pixels_near(pixels: Pixels, points: Array, radius: int) -> Array:
    """Return the flat indices of the pixels within `radius` of those that hold some points."""
    width, height = pixels.size.tolist()
    rows, columns = pixels.holding(points)
    steps = np.arange(-radius, radius + 1)
    rows, columns = np.divmod(np.unique(rows * width + columns), width)
    across = np.unique(rows[:, None] * width + (columns[:, None] + steps).clip(0, width - 1))
    rows, columns = np.divmod(across, width)
    return np.unique((rows[:, None] + steps).clip(0, height - 1) * width + columns[:, None])


def _pairs_within(nodes: Array, sites: int, reach: float) -> Array:
    """Return (pairs, 2) the nodes that are within reach of each other. The `sites` come first.

    Those may crowd together, so each is paired with only the nearest of the other sites.
    """
    own, others = kd_tree(nodes[:sites]), kd_tree(nodes[sites:])
    across = own.sparse_distance_matrix(others, reach, output_type="ndarray")
    nearest = own.query(nodes[:sites], _NEAREST_SITES, distance_upper_bound=reach)[1]
    site, k = np.nonzero((nearest < sites) & (nearest != np.arange(sites)[:, None]))
    return np.vstack(
        [
            np.unique(np.sort(np.column_stack([site, nearest[site, k]])), axis=0),
            np.column_stack([across["i"], sites + across["j"]]),
            sites + others.query_pairs(reach, output_type="ndarray"),
        ]
    )
