"""The regions round the candidate points of a graph."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from manifold_steiner.routing.heuristics.regions import claim, distances_within, shortest_ways
from manifold_steiner.support.clock import Stopped


@pytest.mark.parametrize("seed", range(3))
def test_adding_sites_gives_the_regions_of_a_search_from_all_of_them(seed):
    links = sparse.random_array((300, 300), density=0.006, format="csr", rng=seed)
    links = links.maximum(links.T)
    candidates = np.random.default_rng(seed).permutation(300)[:40]
    distance, _, owner = dijkstra(links, True, candidates[:5], True, min_only=True)
    for new in np.split(candidates[5:], [1, 12]):
        claim(links, new, distance, owner)
    wanted = dijkstra(links, True, candidates, True, min_only=True)
    assert np.array_equal(distance, wanted[0]) and np.array_equal(owner, wanted[2])
    assert np.isinf(distance).any()  # some nodes are out of reach


@pytest.mark.parametrize("seed", range(3))
def test_short_searches_find_the_distances_within_each_limit_and_no_others(seed):
    links = sparse.random_array((300, 300), density=0.01, format="csr", rng=seed)
    links, random = links.maximum(links.T), np.random.default_rng(seed)
    nodes, limits = random.permutation(300)[:40], random.uniform(0.2, 2, 40)
    column, table = np.full(300, -1), np.full((40, 40), np.inf)
    column[nodes] = np.arange(40)
    distances_within(links, nodes, limits, column, table)
    wanted = dijkstra(links, True, nodes)[:, nodes]
    is_near = wanted <= limits[:, None]
    assert 0.1 < is_near.mean() < 0.9
    np.testing.assert_allclose(table, np.where(is_near, wanted, np.inf))


@pytest.mark.parametrize("seed", range(3))
def test_a_way_is_as_long_as_its_ends_are_apart_or_else_beyond_its_limit(seed):
    links = sparse.random_array((300, 300), density=0.01, format="csr", rng=seed)
    links, distances = links.maximum(links.T), dijkstra(links.maximum(links.T))
    pairs = np.random.default_rng(seed).integers(300, size=(40, 2))
    apart = distances[tuple(pairs.T)]
    limit = 1.001 * np.median(apart)
    steps = shortest_ways(links, pairs, np.full(40, limit))
    assert links[tuple(steps.T)].sum() == pytest.approx(apart[apart < limit].sum())
    assert links[tuple(steps.T)].all()
    with pytest.raises(Stopped):
        shortest_ways(links, pairs, np.full(40, limit), stopped=lambda: True)
