"""What zones, edges, pixels, faces and functions cost is what the input says."""

import itertools

import networkx
import numpy as np
import pytest
import pyvista as pv
import shapely
from maps import UTM, by_blocks, geotiff, layer
from rasterio.transform import Affine
from rasterio.warp import transform
from support import assert_verifies, sheet

import manifold_steiner as ms

CORNER = np.array([500_000, 5_000_000])
ENDS = CORNER + np.array([(100.0, -500), (900, -500)])


def cost(*arguments, **options):
    return ms.solve(*arguments, **{"gap": 0.05} | options).network.cost


def box(west, east, half):
    return shapely.box(500_000 + west, 4_999_500 - half, 500_000 + east, 4_999_500 + half)


def test_zones_with_a_factor_are_not_taken_for_no_go(tmp_path):
    zones = layer(tmp_path / "a.gpkg", [box(400, 600, 400)], factor=[1.5])
    with pytest.raises(ms.InputError, match=r"cost=factor.*cost=inf"):
        cost("plane", ENDS, zones=zones)
    assert cost("plane", ENDS, zones=zones, columns={"cost": "factor"}) == pytest.approx(900)
    assert cost("plane", ENDS, zones=zones, columns={"cost": np.inf}) == pytest.approx(1200)
    plain = layer(tmp_path / "b.gpkg", [box(400, 600, 400)], id=[4], area_ha=[16.0], name=["Moor"])
    assert cost("plane", ENDS, zones=plain) == pytest.approx(1200)


@pytest.mark.parametrize(
    ("inner", "outer", "true"),
    [
        ((400, 600, 400, np.nan), (50, 950, 300, 1.0), 1200),
        ((400, 600, 900, 2), (200, 800, 999, 1.5), 1200),
    ],
    ids=["no-go", "hidden"],
)
def test_the_order_of_a_files_zones_does_not_cancel_one(inner, outer, true, tmp_path):
    for number, zones in enumerate(itertools.permutations([inner, outer])):
        shapes, factors = [box(*zone[:3]) for zone in zones], [zone[3] for zone in zones]
        file, out = layer(tmp_path / f"{number}.gpkg", shapes, cost=factors), tmp_path / "out"
        assert cost("plane", ENDS, zones=file, crs=UTM, out=out, picture=False) == pytest.approx(
            true
        )
        assert any("price the network" in line for line in ms.verify(out, inputs=True).passed)


def test_streets_with_a_price_are_not_taken_by_length(tmp_path):
    street = [shapely.LineString(ENDS)]
    with pytest.raises(ms.InputError, match="cost=dig_price"):
        cost(layer(tmp_path / "a.gpkg", street, dig_price=[3.0]), ENDS)
    assert cost(tmp_path / "a.gpkg", ENDS, columns={"cost": 1}) == pytest.approx(800)
    plain = layer(tmp_path / "b.gpkg", street, lanes=[2], maxspeed=[30], length=[800.0])
    assert cost(plain, ENDS) == pytest.approx(800)


def triangle(name, kind=float, graph=networkx.Graph):
    edges = [("a", "b", 1), ("b", "c", 1), ("a", "c", 9)]
    return graph([(tail, head, {name: kind(value)}) for tail, head, value in edges])


def test_the_numbers_of_edges_are_read_or_named(tmp_path):
    def saved(graph):
        networkx.write_graphml(graph, tmp_path / "a.graphml")
        return tmp_path / "a.graphml"

    assert cost(saved(triangle("Weight", str)), ["a", "c"]) == 2
    assert cost(saved(triangle("id", int)), ["a", "c"]) == 1
    for graph in (triangle("length"), saved(triangle("cost"))):
        with pytest.raises(ms.InputError, match="--column"):
            cost(graph, ["a", "c"])
    assert cost(saved(triangle("cost")), ["a", "c"], columns={"cost": "cost"}) == 2
    with pytest.raises(ms.InputError, match="directed"):
        cost(saved(triangle("weight", graph=networkx.DiGraph)), ["a", "c"])
    assert cost(saved(triangle("weight").to_directed()), ["a", "c"]) == 2


@pytest.mark.parametrize("scope", ["edge", "all"])
def test_graphml_keeps_a_default_weight(scope, tmp_path):
    (tmp_path / "a.graphml").write_text(
        f'<graphml><key id="w" for="{scope}" attr.name="weight" attr.type="double">'
        '<default>2.5</default></key><graph edgedefault="undirected"><edge source="a" target="b"/>'
        '<edge source="b" target="c"><data key="w">1</data></edge></graph></graphml>'
    )
    assert cost(tmp_path / "a.graphml", ["a", "c"]) == 3.5


def test_a_mask_is_no_cost(tmp_path):
    mesh, allowed = pv.PolyData.from_regular_faces(*sheet(2)), np.arange(8) > 0
    mesh["flags"], mesh["bytes"] = allowed, allowed.astype(np.uint8)
    mesh["allowed"] = allowed.astype(float)
    pixels = np.arange(100).reshape(10, 10) != 55
    raster = geotiff(tmp_path / "a.tif", pixels.astype(np.uint8), 100)
    jobs = [
        (mesh, [0, 8], each) for each in (allowed, allowed.tolist(), "flags", "bytes", "allowed")
    ]
    for domain, ends, mask in [
        *jobs,
        (np.zeros((10, 10)), [0, 9], pixels),
        ("plane", ENDS, raster),
    ]:
        with pytest.raises(ms.InputError, match="is a mask"):
            cost(domain, ends, cost=mask)
    assert cost(mesh, [0, 8], cost=np.where(allowed, 1, 0)) == pytest.approx(np.sqrt(0.5))


def test_an_array_that_could_be_over_faces_or_vertices_is_refused():
    faces = [(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)]
    tetrahedron = np.vstack([np.zeros(3), np.eye(3)]), faces
    with pytest.raises(ms.InputError, match="as many faces as vertices"):
        cost(tetrahedron, [0, 1], cost=np.arange(1.0, 5))
    assert cost(tetrahedron, [0, 1], cost=np.full(4, 2.0)) == pytest.approx(2)


@pytest.mark.parametrize(("size", "shift"), [(10, 0), (20, 7), (130, -15)])
def test_costs_on_another_grid_keep_every_pixel(size, shift, tmp_path):
    """The ground rises to the east at a slope of 3/4, and one column of the costs is dear."""
    heights = geotiff(tmp_path / "z.tif", np.tile(75.0 * np.arange(10), (10, 1)), 100)
    costs = np.ones((1000 // size + 2,) * 2)
    costs[:, 420 // size] = 3
    grid = Affine(size, 0, 500_000 + shift, 0, -size, 5_000_000 - shift)
    friction = geotiff(tmp_path / "c.tif", costs, transform=grid)
    result = ms.solve(
        heights, ENDS + [(50, 0), (-50, 0)], cost=friction, out=tmp_path, picture=False
    )
    true = 1.25 * (700 + 2 * size)
    assert result.lower_bound <= true * (1 + 1e-9) and result.network.cost == pytest.approx(true)
    assert "sampled" not in result.details
    assert {*result.network.face // 9} == {4} and len(result.derivative("cost")) == 81
    audit = ms.verify(tmp_path, inputs=True)
    assert audit and any("price the network" in line for line in audit.passed)
    assert cost(heights, [41, 48], cost=friction) == pytest.approx(true)


@pytest.mark.parametrize("north_up", [True, False])
def test_the_ground_under_finer_costs_is_the_same(north_up, tmp_path):
    def grid(size):
        return Affine(size, 0, 500_000, 0, *((-size, 5_000_000) if north_up else (size, 4_999_000)))

    hills = np.random.default_rng(0).uniform(0, 90, (10, 10))
    heights = geotiff(tmp_path / "z.tif", hills, transform=grid(100))
    friction = geotiff(tmp_path / "c.tif", np.ones((30, 30)), transform=grid(100 / 3))
    ends = ENDS + [(60, 170), (-90, -220)]
    plain, finer = (ms.solve(heights, ends, cost=each) for each in (None, friction))
    np.testing.assert_allclose(finer.terminals, plain.terminals, rtol=1e-9)
    assert finer.network.cost == pytest.approx(plain.network.cost, rel=1e-3)


def test_a_river_in_another_system_does_not_vanish(tmp_path):
    heights = geotiff(tmp_path / "z.tif", np.zeros((10, 10)), 100)
    river = np.ones((120, 150))
    river[25:, 64] = np.nan
    grid = Affine(1e-4, 0, 14.999, 0, -1e-4, 45.155)
    friction = geotiff(tmp_path / "c.tif", river, transform=grid, crs="EPSG:4326")
    tip = np.ravel(transform("EPSG:4326", UTM, [15.00545], [45.1525]))
    true = np.linalg.norm(ENDS - tip, axis=1).sum()
    result = ms.solve(heights, ENDS, cost=friction, gap=0.05)
    assert result.network.cost == pytest.approx(true, rel=0.01) and result.details["sampled"]


def diagonal_river(path):
    costs = np.ones((100, 100))
    costs[np.arange(20, 80), np.arange(20, 80)] = np.nan
    return geotiff(path, costs)


BANKS = CORNER + np.array([(400.0, -600), (600, -400)])
WAY_ROUND = 2 * np.hypot(200, 390) + 20


def test_a_diagonal_river_is_not_crossed_at_a_corner(tmp_path):
    river = diagonal_river(tmp_path / "a.tif")
    with by_blocks():
        results = [ms.solve("plane", BANKS, cost=river), ms.solve(river, BANKS)]
    for result in results:
        assert result.network.cost == pytest.approx(WAY_ROUND) and result.status == "gap_reached"
        assert_verifies(result, tmp_path / "out")


def test_nor_is_it_on_a_map_that_only_blocks_can_hold(tmp_path, monkeypatch):
    monkeypatch.setattr("manifold_steiner.domains.blocks.composing.has_thin_wall", lambda _: False)
    with by_blocks():
        result = ms.solve("plane", BANKS, cost=diagonal_river(tmp_path / "a.tif"), cycles=2)
    assert result.lower_bound <= WAY_ROUND == pytest.approx(result.network.cost, rel=5e-3)
    assert_verifies(result, tmp_path / "out")


@pytest.mark.parametrize(
    ("of_one", "of_many"),
    [
        (lambda p: 1 + p[0] / np.linalg.norm(p), lambda x, y: 1 + x / np.hypot(x, y)),
        (lambda x, y: x + np.max([x, y]), lambda x, y: x + np.maximum(x, y)),
        (lambda p: 1 + p[1] * np.sum(p), lambda x, y: 1 + y * (x + y)),
        (
            lambda x, y: 0 * x + 1 + 9 * max(0, 0.1 - np.min(np.hypot(x - 2, y - 1.5))),
            lambda x, y: 1 + 9 * np.maximum(0, 0.1 - np.hypot(x - 2, y - 1.5)),
        ),
    ],
)
def test_a_function_of_one_point_is_not_fooled_by_a_batch(of_one, of_many):
    job = {"terminals": [(1, 1), (3, 2)], "bounds": [0.5, 3.5, 0.5, 2.5], "cycles": 0}
    assert cost("plane", cost=of_one, **job) == pytest.approx(
        cost("plane", cost=of_many, **job), 1e-3
    )


@pytest.mark.parametrize(("north", "slope"), [(511.7, 0.0), (337.3, 0.31)])
def test_a_narrow_road_does_not_escape_the_samples(north, slope):
    def ground(x, y):
        return np.where(np.abs(y - north - slope * x) < 2 * np.hypot(1, slope), 0.1, 1.0)

    ends = [(x, north + slope * x) for x in (100, 900)]
    result = ms.solve("plane", ends, cost=ground, bounds=[0, 1000, 0, 1000], gap=0.05)
    true = 80 * np.hypot(1, slope)
    assert result.lower_bound <= true * (1 + 1e-6) and result.network.cost < 1.05 * true
    assert "rests on samples" in repr(result) and result.details["sampled"]


def test_a_narrow_wall_does_not_either():
    def ground(x, y):
        return np.where(np.abs(x - 503) < 1.5, 101.0, 1.0)

    job = {"bounds": [0, 1000, 0, 1000], "time_limit": 2}
    assert cost("plane", [(100, 410), (900, 410)], cost=ground, **job) > 1100 * (1 - 1e-3)
