"""The regions round the candidate points of a graph."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from manifold_steiner.routing.heuristics.regions import claim, distances_within


@pytest.mark.parametrize("seed", range(3))
def test_adding_sites_gives_the_regions_of_a_search_from_all_of_them(seed):
    links = sparse.random_array((300, 300), density=0.006, format="csr", rng=seed)
    links = links.maximum(links.T)
    candidates = np.random.default_rng(seed).permutation(300)[:40]
    distance, _, owner = dijkstra(links, True, candidates[:5], True, min_only=True)
    for new in np.split(candidates[5:], [1, 12]):
        claim((links.data, links.indices, links.indptr), new, distance, owner)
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
    distances_within((links.data, links.indices, links.indptr), nodes, limits, column, table)
    wanted = dijkstra(links, True, nodes)[:, nodes]
    is_near = wanted <= limits[:, None]
    assert 0.1 < is_near.mean() < 0.9
    np.testing.assert_allclose(table, np.where(is_near, wanted, np.inf))
