"""A raster by blocks has the same optimum as by pixels, and its bounds hold on every pixel."""

import numpy as np
import pytest
import rasterio
import shapely
from maps import by_blocks, geotiff, layer
from scipy import ndimage
from support import assert_verifies

import manifold_steiner as ms
from manifold_steiner.domains.blocks import cost as block_cost
from manifold_steiner.geometry.blocks.level import LevelMetric
from manifold_steiner.geometry.blocks.lowering import block_bounds
from manifold_steiner.geometry.blocks.pixels import Pixels
from manifold_steiner.geometry.blocks.scans import under
from manifold_steiner.geometry.blocks.steepness import Grader
from manifold_steiner.geometry.editing.constrained import ConstrainedMesh
from manifold_steiner.geometry.editing.slope_cost import SlopeCost
from manifold_steiner.maps.tiles import rim_tiles, terrain_tiles
from manifold_steiner.problem import limits

ROWS, COLUMNS = 50, 61
SITES = [(4, 6), (55, 9), (50, 44), (9, 40)]


def at(*pixels):
    """The centres of some (column, row), on the grid of `geotiff`."""
    return [500_000, 5_000_000] + (np.array(pixels) + 0.5) * [10, -10]


def field(seed, width=3):
    """Smooth random values between zero and one."""
    values = ndimage.gaussian_filter(np.random.default_rng(seed).random((ROWS, COLUMNS)), width)
    return (values - values.min()) / np.ptp(values)


def on_costs(folder, costs, **more):
    return {"domain": "plane", "cost": geotiff(folder / "costs.tif", costs, nodata=-1), **more}


def winding_road(folder):
    costs, columns = np.full((ROWS, COLUMNS), 30.0), np.arange(0, COLUMNS, 0.05)
    costs[(25 + 18 * np.sin(columns / 6)).astype(int), columns.astype(int)] = 1
    return on_costs(folder, costs)


def wall_with_a_door(folder):
    costs = 1 + field(1)
    costs[:, 29] = -1
    costs[23, 29] = 1
    return on_costs(folder, costs)


def dear_wall_and_lakes(folder):
    costs = np.round(1 + 3 * field(2))
    costs[field(3) > 0.8], costs[21] = -1, 200
    costs[tuple(np.transpose(SITES)[::-1])] = 1
    return on_costs(folder, costs)


def hills(folder):
    heights = 150 * field(4, 5)
    heights[10:30, 25:27] = -1
    return {"domain": geotiff(folder / "heights.tif", heights, nodata=-1)}


def hills_with_costs(folder):
    return hills(folder) | {"cost": geotiff(folder / "costs.tif", np.round(1 + 2 * field(5)))}


def features(folder):
    def box(*corners):
        return shapely.box(*at(*corners).ravel() + 3)

    zones = layer(
        folder / "zones.gpkg", [box((20, 30), (27, 2)), box((35, 45), (44, 20))], cost=[np.nan, 0.4]
    )
    lines = layer(folder / "lines.gpkg", [shapely.LineString(at((12, 36.3), (30, 41), (33, 60)))])
    sites = layer(folder / "sites.gpkg", [*shapely.points(at(*SITES[:3])), box((3, 46), (10, 38))])
    return on_costs(folder, 1 + field(6), zones=zones, existing=lines, terminals=sites)


def far_north(folder):
    """Its pixels are in degrees, and a third as wide as they are high."""
    grid = rasterio.transform.from_origin(20, 71, 0.001, 0.001)
    path = geotiff(folder / "heights.tif", 500 * field(7, 5), crs="EPSG:4326", transform=grid)
    return {"domain": path, "terminals": [20, 71] + (np.array(SITES) + 0.3) * [0.001, -0.001]}


def small_site(folder):
    """Only a window is read, and the way round a wall leaves the first one."""
    costs = np.ones((150, 150))
    costs[45:95, 70] = -1
    return on_costs(folder, costs, terminals=at((64, 66), (77, 68)))


SCENES = {
    "winding road": (winding_road, {}),
    "door": (wall_with_a_door, {}),
    "lakes": (dear_wall_and_lakes, {}),
    "lakes, masses": (dear_wall_and_lakes, {"alpha": 0.6}),
    "two sinks": (wall_with_a_door, {"alpha": 0.5, "masses": [2, -1, -2, 1]}),
    "outlets": (wall_with_a_door, {"capacities": [np.nan, np.inf, np.nan, np.inf]}),
    "subsets": (wall_with_a_door, {"scheme": "subsets"}),
    "hills": (hills, {}),
    "hills and costs": (hills_with_costs, {}),
    "features": (features, {}),
    "far north": (far_north, {}),
    "window": (small_site, {}),
}


@pytest.mark.parametrize("name", SCENES)
def test_blocks_and_pixels_bracket_the_same_optimum(name, tmp_path):
    scene, options = SCENES[name]
    problem = {"terminals": at(*SITES), "gap": 0.01} | scene(tmp_path) | options
    pixels = ms.solve(**problem)
    with by_blocks():
        blocks = ms.solve(**problem, out=tmp_path / "out", picture=False)
    assert (tmp_path / "out/blocks.vtp").exists() and blocks.status == "gap_reached"
    assert blocks.lower_bound <= pixels.network.cost and pixels.lower_bound <= blocks.network.cost
    audit = ms.verify(tmp_path / "out", inputs=True)
    assert audit.failed == [] and any("every pixel" in line for line in audit.passed)
    assert ms.load(tmp_path / "out").network.cost == blocks.network.cost


@pytest.mark.parametrize("scene", [hills, hills_with_costs, far_north])
def test_blocks_and_pixels_agree_under_a_slope_cost(scene, tmp_path):
    problem = {"terminals": at(*SITES), "gap": 0.02} | scene(tmp_path)
    problem["slope_cost"] = [(10, 0.8), (20, 3)]
    pixels = ms.solve(**problem)
    with by_blocks():
        blocks = ms.solve(**problem, out=tmp_path / "out", picture=False)
    assert (tmp_path / "out/blocks.vtp").exists() and blocks.gap < 0.02
    assert blocks.lower_bound <= pixels.network.cost and pixels.lower_bound <= blocks.network.cost
    assert ms.verify(tmp_path / "out")


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_blocks_slope_factor_is_the_least_of_the_triangles_under_it(mirrored):
    random = np.random.default_rng(2)
    heights, corners = random.random((12, 12)), triangles(random, 300)
    heights[5, 5] = np.nan
    costs, level = np.where(np.isnan(heights), np.inf, 1), LevelMetric.constant(np.eye(2))
    slope_cost = SlopeCost.of([(10, 2), (20, 5), (35, 3)])
    grader = Grader(slope_cost, heights, mirrored, level, 1e-7)
    steepness = grader.steepness(rim_tiles(heights, costs, mirrored))
    found = block_bounds(Pixels(costs, heights, level, mirrored, steepness), corners).costs

    terrain = ConstrainedMesh(terrain_tiles(heights, costs, mirrored), [])
    ground = slope_cost.applied(terrain, np.array([0.0, 0, 1])).mesh
    plan = shapely.polygons(ground.corners()[..., :2] + 0.5)
    overlaps = shapely.area(shapely.intersection(shapely.polygons(corners)[:, None], plan))
    least = np.where(overlaps > 1e-9, ground.cost, np.inf).min(axis=1)
    assert (found <= least).all() and (found == least).mean() > 0.8 and len({*found}) > 2


def test_a_way_through_a_door_one_pixel_wide_has_its_exact_length(tmp_path):
    costs = np.ones((ROWS, COLUMNS))
    costs[:, 29], costs[40, 29] = -1, 1
    with by_blocks():
        result = ms.solve(terminals=at((9, 10), (49, 10)), **on_costs(tmp_path, costs))
    exact = 10 * (2 * np.hypot(19.5, 29.5) + 1)
    assert result.lower_bound <= exact == pytest.approx(result.network.cost, rel=1e-4)


@pytest.mark.parametrize("looks_ahead", [True, False])
def test_a_long_wall_is_uncovered_ahead_of_the_flux(looks_ahead, tmp_path, monkeypatch):
    """Otherwise each cycle only moves the flux's crossing to the next block."""
    if not looks_ahead:
        monkeypatch.setattr(block_cost, "_WALL_STEPS", 0)
    costs = np.ones((200, 200))
    costs[:180, 103] = -1
    problem = on_costs(tmp_path, costs, terminals=at((70, 10), (135, 10)))
    with by_blocks():
        result = ms.solve(**problem, gap=0.02, cycles=9)
    exact = 10 * (np.hypot(32.5, 169.5) + 1 + np.hypot(31.5, 169.5))
    assert result.lower_bound <= exact
    assert (result.lower_bound > 0.9 * exact) == looks_ahead


def test_pixels_of_whole_degrees_keep_their_triangles_and_blocks_would_still_bound_them(
    tmp_path, monkeypatch
):
    grid = rasterio.transform.from_origin(0, 80, 1, 1)
    path = geotiff(tmp_path / "c.tif", np.ones((ROWS, COLUMNS)), crs="EPSG:4326", transform=grid)
    problem = {"domain": "plane", "terminals": [(10.2, 60.3), (50.1, 62.4)], "cost": path}
    with by_blocks():
        pixels = ms.solve(**problem, out=tmp_path / "pixels", picture=False)
        monkeypatch.setattr("manifold_steiner.domains.blocks.composing._CURVATURE", np.inf)
        blocks = ms.solve(**problem, cycles=6, out=tmp_path / "blocks", picture=False)
    assert pixels.status == "gap_reached" and not (tmp_path / "pixels/blocks.vtp").exists()
    assert 0.9 * pixels.lower_bound < blocks.lower_bound < pixels.lower_bound
    assert ms.verify(tmp_path / "blocks", inputs=True)


def test_a_result_by_blocks_draws_restarts_and_has_derivatives(tmp_path):
    problem = features(tmp_path)
    with by_blocks():
        first = ms.solve(**problem, gap=0.02, out=tmp_path / "out")
        second = ms.solve(**problem, gap=0.02, alpha=0.2, start=first)
    assert (tmp_path / "out/picture.png").exists() and second.status == "gap_reached"
    assert_verifies(second, tmp_path / "second")
    with rasterio.open(problem["cost"]) as file:
        assert first.derivative("cost") @ file.read(1).ravel() == pytest.approx(first.network.cost)
    areas = first.field.compute_cell_sizes()["Area"]
    assert first.field["energy_density"] @ areas == pytest.approx(first.network.cost, rel=0.1)


def test_the_window_grows_round_a_lake_that_parts_the_first_one(tmp_path):
    costs = np.ones((300, 300))
    costs[90:210, 135:165] = -1
    with by_blocks():
        result = ms.solve(
            terminals=at((130, 150), (169, 150)), **on_costs(tmp_path, costs), gap=0.02
        )
    assert result.network.cost == pytest.approx(10 * (2 * np.hypot(4.5, 59.5) + 30), rel=1e-3)
    assert result.status == "gap_reached"


def test_a_wall_one_pixel_wide_that_parts_the_sites_is_named(tmp_path):
    costs = np.ones((ROWS, COLUMNS))
    costs[:, 29] = -1
    with by_blocks(), pytest.raises(ms.InputError, match="separate components"):
        ms.solve(terminals=at(*SITES), **on_costs(tmp_path, costs))


@pytest.mark.parametrize("end", [60, 44], ids=["the only way", "a short cut"])
def test_a_gap_between_no_go_zones_that_is_narrower_than_a_pixel_is_found(end, tmp_path):
    (west, north), (east, south) = at((28, -3), (31, end))
    gap = at((0, 30))[0, 1]
    walls = [shapely.box(west, gap + 1, east, north), shapely.box(west, south, east, gap - 1)]
    problem = on_costs(tmp_path, np.ones((ROWS, COLUMNS)), zones=[(wall, np.inf) for wall in walls])
    with by_blocks():
        result = ms.solve(terminals=at((8, 10), (51, 10)), **problem)
    assert result.network.cost == pytest.approx(2 * np.hypot(200, 199) + 30, rel=1e-3)


@pytest.mark.parametrize(
    ("field_name", "words"), [("costs", "above the files'"), ("metric", "lengths")]
)
def test_the_audit_finds_blocks_that_are_too_dear(field_name, words, tmp_path, monkeypatch):
    """The blocks are only spoilt far from the network, where nothing else can tell."""

    def spoilt(pixels, corners):
        bounds = block_bounds(pixels, corners)
        values = getattr(bounds, field_name).copy()
        values[(corners[..., 1] > 31).all(axis=1)] *= 1.5
        return bounds._replace(**{field_name: values})

    monkeypatch.setattr(block_cost, "block_bounds", spoilt)
    with by_blocks():
        result = ms.solve(terminals=at((4, 6), (55, 9)), **hills_with_costs(tmp_path))
    assert_verifies(result, tmp_path / "out")
    assert words in " ".join(ms.verify(tmp_path / "out", inputs=True).failed)


def test_too_many_pixels_are_refused_before_any_is_read(tmp_path):
    side = int(np.sqrt(limits.MOST_PIXELS)) + 100
    path = tmp_path / "huge.vrt"
    band = '<VRTRasterBand dataType="Byte" band="1"/>'
    path.write_text(f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}">{band}</VRTDataset>')
    with pytest.raises(ms.InputError, match=f"the limit is {limits.MOST_PIXELS:,}"):
        ms.solve("plane", [(1, 1), (side - 1, side - 1)], cost=path)


def triangles(random, count):
    """Some with corners anywhere, and some with corners on the pixels' own."""
    corners = random.uniform(1, 11, (count, 1, 2)) + random.normal(0, 1.5, (count, 3, 2))
    corners[::2] = corners[::2].round()
    corners = corners.clip(0, 12)
    return corners[shapely.area(shapely.polygons(corners)) > 0.01]


def test_the_least_under_a_triangle_is_that_of_the_pixels_which_it_overlaps():
    random = np.random.default_rng(0)
    values, corners = random.random((12, 12)), triangles(random, 200)
    rows, columns = np.indices(values.shape).reshape(2, -1)
    squares = shapely.box(columns, rows, columns + 1, rows + 1)
    overlaps = shapely.area(shapely.intersection(shapely.polygons(corners)[:, None], squares))
    expected = np.where(overlaps > 1e-12, values.ravel(), np.inf).min(axis=1)
    assert under(values, corners)[0] == pytest.approx(expected)


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_blocks_metric_is_below_that_of_each_triangle_of_the_terrain_under_it(mirrored):
    random = np.random.default_rng(1)
    heights = 0.8 * np.arange(12) + 0.1 * random.random((12, 12))
    heights[5, 5] = np.nan
    costs, corners = np.where(np.isnan(heights), np.inf, 1), triangles(random, 200)
    metrics = block_bounds(
        Pixels(costs, heights, LevelMetric.constant(np.eye(2)), mirrored), corners
    ).metric
    ground = terrain_tiles(heights, costs, mirrored)
    slopes = ground.normals[:, :2] / ground.normals[:, 2:]
    plan = shapely.polygons(ground.corners()[..., :2] + 0.5)
    block, cell = np.nonzero(
        shapely.area(shapely.intersection(shapely.polygons(corners)[:, None], plan)) > 1e-9
    )
    true = np.eye(2) + slopes[cell, :, None] * slopes[cell, None]
    assert np.linalg.eigvalsh(true - metrics[block]).min() > -1e-12
    assert np.quantile(metrics[:, 0, 0], 0.8) > 1.4, "on an even slope, it keeps most of the slope"
