"""Polygons that change the cost, and terminals that are lines or polygons."""

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import dijkstra
from support import assert_verifies, cube, instance, sheet

import manifold_steiner as ms

ENDS = [(0, 0), (4, 0)]


def box(*corners):
    return np.array(shapely.box(*corners).exterior.coords)[:-1]


def ground(**shapes):
    features = [
        {"type": "Feature", "geometry": s.__geo_interface__, "properties": {"name": name}}
        for name, s in shapes.items()
    ]
    return {"type": "FeatureCollection", "features": features}


@pytest.mark.parametrize(
    ("zones", "exact"),
    [
        ([(box(1, -1, 3, 9), np.inf)], 2 + 2 * np.sqrt(2)),
        ([(box(1, -9, 3, 9), 1.5)], 5),
        ([(box(1, 1, 3, 2), 0)], 2 * np.sqrt(2)),
        ([(box(1, -9, 3, 9), np.inf), (box(0.5, -0.1, 3.5, 0.1), 2)], 5 + 2 * np.hypot(0.5, 0.1)),
        ([(box(0.5, -0.1, 3.5, 0.1), 2), (box(0, -9, 4, 9), 1.25)], 5),
        ([(shapely.box(1, -9, 3, 9) - shapely.box(1.5, -1, 2.5, 1), 3)], 6),
    ],
    ids=["no-go", "dear", "free, beyond the sites", "a gate", "the later holds", "a hole"],
)
def test_a_path_among_zones_has_its_closed_form(zones, exact, tmp_path):
    result = ms.solve("plane", ENDS, zones=zones)
    assert result.network.cost == pytest.approx(exact, rel=1e-6)
    assert 0.995 * exact <= result.lower_bound <= exact and not result.notes
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_a_path_among_obstacles_is_the_shortest_of_the_visibility_graph(seed):
    random = np.random.default_rng(seed)
    triangles = random.uniform(0.2, 0.8, (7, 1, 2)) + random.uniform(-0.17, 0.17, (7, 3, 2))
    solid = shapely.union_all(shapely.polygons(triangles)).buffer(-1e-9)
    nodes = np.vstack([(0, 0), (1, 1), *triangles])
    lines = shapely.linestrings(np.stack(np.broadcast_arrays(nodes[:, None], nodes), axis=2))
    exact = dijkstra(shapely.length(lines) * ~shapely.intersects(lines, solid), indices=0)[1]
    result = ms.solve("plane", nodes[:2], zones=[(each, np.inf) for each in triangles], gap=0.001)
    assert result.lower_bound <= exact == pytest.approx(result.network.cost, rel=1e-6)


@pytest.mark.parametrize("name", ["soft-1", "soft-23", "solid-10", "solid-16"])
def test_published_trees_among_obstacles_are_matched(name):
    case = instance("obstacles.json", name)
    zones = [(zone["polygon"], zone["cost"] or np.inf) for zone in case["zones"]]
    result = ms.solve("plane", case["terminals"], zones=zones)
    assert result.lower_bound <= result.network.cost <= case["at_most"] * (1 + 1e-5)


@pytest.mark.parametrize(("name", "turn"), [("solid-size30", 0.0), ("solid-22", 0.7)])
def test_a_near_tie_among_many_terminals_falls_to_the_cheaper(name, turn):
    """On these meshes every run of the annealer prefers a topology that is 1e-4 too dear."""
    case = instance("obstacles.json", name)
    turned = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    zones = [(zone["polygon"] @ turned, np.inf) for zone in case["zones"]]
    result = ms.solve("plane", case["terminals"] @ turned, zones=zones)
    assert result.network.cost <= case["at_most"]


def test_a_zone_multiplies_the_cost_of_a_terrain():
    points, triangles = sheet(3)
    points[:, 2] = 0.75 * points[:, 0]
    zones = [(box(0.2, -1, 0.45, 2), 3)]
    result = ms.solve((points, triangles), [(0, 0.4), (1, 0.4)], cost=np.full(18, 2.0), zones=zones)
    assert result.network.cost == pytest.approx(2 * 1.25 * 1.5)


def test_a_polygon_or_a_line_is_reached_anywhere_and_is_free(tmp_path):
    shapes = ground(
        well=shapely.Point(0, 0.3),
        lake=shapely.box(1, 0, 3, 1),
        river=shapely.LineString([(4, -2), (3.5, 0.7), (4, 2)]),
        isles=shapely.box(-2, 0.4, -1, 1.5) | shapely.box(-1, 0.2, -0.1, 0.4),
    )
    result = ms.solve("plane", shapes)
    assert result.network.cost == pytest.approx(0.1 + 1 + 0.5) and result.gap <= 0.005
    assert result.names == ["well", "lake", "river", "isles"]
    assert_verifies(result, tmp_path)


@pytest.mark.parametrize(
    ("domain", "terminals", "zones", "words"),
    [
        ("plane", ENDS, [(box(1, 1, 2, 2), -1)], "zone 0 must be a polygon, with a cost"),
        ("plane", ENDS, [box(1, 1, 2, 2)], "zone 0 is not a pair"),
        ("plane", ENDS, [([(0, 0), (1, np.nan), (1, 1)], 2)], "zone 0 is not a pair"),
        ("plane", ENDS, [(box(3, -1, 5, 1), np.inf)], "terminal 1.*no-go"),
        ("sphere", np.eye(3), [(box(0, 0, 1, 1), 2)], "are for a map"),
        (cube(), [0, 7], [(box(0, 0, 1, 1), 2)], "need a terrain"),
    ],
)
def test_bad_zones_are_refused(domain, terminals, zones, words):
    with pytest.raises(ms.InputError, match=words):
        ms.solve(domain, terminals, zones=zones)
