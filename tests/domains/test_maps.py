"""Rasters, their coordinate systems, and the part of them that is read."""

import json

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
from maps import GEOD, UTM, geotiff, layer, lonlat
from support import assert_verifies, data

import manifold_steiner as ms

CORNER = np.array([500_000.0, 5_000_000.0])  # the north-west one, where UTM's scale is 0.9996


def at(*pixels, size=10.0):
    """The centres of some (column, row)."""
    return CORNER + (np.array(pixels) + 0.5) * [size, -size]


def relief(east, north):
    return 400 + 150 * np.sin(east / 420) * np.cos(north / 370) + 0.1 * east


@pytest.mark.parametrize("metric", [None, np.diag([1, 4, 9])], ids=["plain", "metric"])
@pytest.mark.parametrize("over", ["heights", "plane", "arrays"])
def test_a_road_one_pixel_wide_keeps_its_cost(over, metric, tmp_path):
    costs = np.full((7, 13), 100.0)
    costs[3] = 1
    if over == "arrays":
        result = ms.solve(0 * costs, [(1, 3), (11, 3)], cost=costs, metric=metric)
    else:
        domain = "plane" if over == "plane" else geotiff(tmp_path / "z.tif", 0 * costs, size=1)
        cost = geotiff(tmp_path / "c.tif", costs, size=1)
        result = ms.solve(domain, at((1, 3), (11, 3), size=1), cost=cost, metric=metric)
    assert 9.95 < result.lower_bound <= result.network.cost == pytest.approx(10)
    assert_verifies(result, tmp_path / "out")


def test_a_strip_one_pixel_wide_is_crossed_under_a_cost_function(tmp_path):
    heights = np.full((5, 9), np.nan)
    heights[2] = 0
    result = ms.solve(heights, [2 * 9, 2 * 9 + 8], cost=lambda x, y, z: 1 + x)
    assert result.lower_bound <= result.network.cost == pytest.approx(8 + 8**2 / 2, rel=1e-6)
    assert_verifies(result, tmp_path)


def test_a_path_bends_at_a_change_of_cost_as_light_does(tmp_path):
    costs = np.repeat([1.0, 3.0], 10) * np.ones((20, 1))
    result = ms.solve("plane", at((1, 2), (18, 16)), cost=geotiff(tmp_path / "c.tif", costs))
    y = np.linspace(0, 140, 200_001)
    exact = (np.hypot(85, y) + 3 * np.hypot(85, 140 - y)).min()
    assert result.lower_bound <= exact == pytest.approx(result.network.cost, rel=1e-6)


def test_masked_costs_are_no_go_and_other_shapes_are_refused():
    costs = np.ma.masked_array(np.ones((5, 7)))
    costs[:4, 3] = np.ma.masked
    around = 2 * np.hypot(1.5, 2.5) + 1
    assert ms.solve(np.zeros((5, 7)), [(1, 1), (5, 1)], cost=costs).network.cost == pytest.approx(
        around
    )
    with pytest.raises(ms.InputError, match="transpose"):
        ms.solve(np.zeros((5, 7)), [0, 6], cost=np.ones((7, 5)))
    with pytest.raises(ms.InputError, match=r"NaN at the pixel \[0, 3\]"):
        ms.solve(np.zeros((5, 7)), [0, 6], cost=costs.filled(np.nan))


def test_vertices_and_faces_keep_their_numbers():
    costs = np.ones((3, 4))
    costs[:, 2] = 5
    result = ms.solve(np.zeros((4, 5)), [5, 9], cost=costs.ravel())
    np.testing.assert_allclose(result.terminals[:, :2], [(0, 1), (4, 1)], atol=1e-12)
    assert result.network.cost == pytest.approx(8)
    network = result.network
    middles = network.points[network.segments].mean(axis=1)
    np.testing.assert_array_equal(network.face % 4, middles[:, 0] // 1)


def test_scale_offset_and_units_of_a_band_are_applied(tmp_path):
    path = geotiff(tmp_path / "z.tif", np.tile(np.arange(6, dtype="int16") * 100, (4, 1)))
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets, file.units = (0.25,), (1000,), ("ft",)
    result = ms.solve(path, at((0, 1), (5, 1)))
    np.testing.assert_allclose(result.terminals[:, 2], [304.8, 342.9])
    assert result.network.cost == pytest.approx(np.hypot(50, 38.1))


def test_pixels_may_be_rotated_and_oblong(tmp_path):
    affine = (
        rasterio.Affine.translation(*CORNER)
        @ rasterio.Affine.rotation(25)
        @ rasterio.Affine.scale(10, -4)
    )
    costs = np.repeat([1.0, 2.0], 4) * np.ones((6, 1))
    path = geotiff(tmp_path / "c.tif", costs, transform=affine)
    result = ms.solve("plane", [affine * (0.5, 2.5), affine * (7.5, 2.5)], cost=path)
    assert result.network.cost == pytest.approx(35 + 2 * 35)


@pytest.mark.parametrize("system", ["EPSG:4326", "EPSG:3857", "EPSG:2263", "EPSG:3995"])
def test_lengths_are_metres_on_the_ground(system, tmp_path):
    """In degrees, Web Mercator, feet, and a polar projection far from its pole."""
    ends = np.array([(-73.99, 40.71), (-73.95, 40.745)])
    places = np.transpose(
        pyproj.Transformer.from_crs(4326, system, always_xy=True).transform(*ends.T)
    )
    low, high = places.min(axis=0), places.max(axis=0)
    affine = rasterio.transform.from_bounds(
        *(1.2 * low - 0.2 * high), *(1.2 * high - 0.2 * low), 14, 14
    )
    path = geotiff(tmp_path / "z.tif", np.zeros((14, 14)), transform=affine, crs=system)
    (tmp_path / "t.csv").write_text("lon,lat\n-73.99,40.71\n-73.95,40.745\n")
    result = ms.solve(path, tmp_path / "t.csv")
    assert result.network.cost == pytest.approx(GEOD.line_length(*ends.T), rel=1e-5)
    np.testing.assert_allclose(result.terminals[:, :2], places, rtol=1e-8)
    assert_verifies(result, tmp_path / "out")


def test_a_terrain_costs_the_same_in_degrees_and_in_utm(tmp_path):
    sites = CORNER + [(300, -350), (2100, -500), (1200, -1900), (400, -1500)]
    east, south = 30 * (np.indices((80, 80))[::-1] + 0.5)
    metres = geotiff(tmp_path / "m.tif", relief(east, -south), size=30)
    affine = rasterio.transform.from_origin(*lonlat(CORNER[None])[0], 3.7e-4, 2.6e-4)
    angles = affine * (np.indices((84, 84))[::-1] + 0.5)
    x, y = pyproj.Transformer.from_crs(4326, UTM, always_xy=True).transform(*angles)
    degrees = geotiff(
        tmp_path / "d.tif", relief(x - CORNER[0], y - CORNER[1]), transform=affine, crs="EPSG:4326"
    )
    first, second = ms.solve(metres, sites), ms.solve(degrees, sites, crs=UTM)
    assert first.network.cost == pytest.approx(second.network.cost, rel=0.002)
    assert first.network.cost > 1.01 * ms.solve("plane", sites).network.cost


def test_a_cost_raster_in_another_system_is_aligned(tmp_path):
    west, north = lonlat(CORNER[None] + [-500, 500])[0]
    border = lonlat(CORNER[None] + [100, -50])[0, 0]
    affine = rasterio.transform.from_origin(west, north, border - west, 0.02)
    cost = geotiff(tmp_path / "c.tif", np.array([[1.0, 4.0]]), transform=affine, crs="EPSG:4326")
    result = ms.solve(
        geotiff(tmp_path / "z.tif", np.zeros((9, 20))), at((1, 4), (18, 4)), cost=cost
    )
    assert result.network.cost == pytest.approx(85 + 4 * 85)
    assert any("another grid" in note for note in result.notes)


def test_degrees_without_a_system_are_refused_until_it_is_named(tmp_path, command):
    affine = rasterio.transform.from_origin(10, 60.01, 0.001, 0.001)
    path = geotiff(tmp_path / "z.tif", np.indices((10, 10))[0] * 20.0, transform=affine, crs=None)
    (tmp_path / "t.csv").write_text("x,y\n10.0015,60.0055\n10.0085,60.0055\n")
    status, _, errors = command("solve", path, tmp_path / "t.csv")
    assert status == 2 and "--crs" in errors
    output = command("solve", path, tmp_path / "t.csv", "--crs", "EPSG:4326", "--json")[1]
    expected = GEOD.line_length([10.0015, 10.0085], [60.0055] * 2)
    assert json.loads(output)["network_cost"] == pytest.approx(expected, rel=1e-4)


def test_only_the_surroundings_of_the_sites_are_read(tmp_path):
    (tmp_path / "vast.vrt").write_text(
        f'<VRTDataset rasterXSize="200000" rasterYSize="200000"><SRS>{UTM}</SRS>'
        "<GeoTransform>400000,1,0,5100000,0,-1</GeoTransform>"
        '<VRTRasterBand dataType="Float32" band="1"/></VRTDataset>'
    )
    result = ms.solve(tmp_path / "vast.vrt", [CORNER, CORNER + [30, 40]])
    assert 49.75 < result.lower_bound <= 50 == pytest.approx(result.network.cost)
    assert_verifies(result, tmp_path / "out")
    with pytest.raises(ms.InputError, match="resample the map"):
        ms.solve(tmp_path / "vast.vrt", [CORNER, CORNER + 90_000])


@pytest.mark.parametrize("memory", [None, 0.32])
def test_a_cheap_way_far_from_the_sites_is_never_overlooked(memory, tmp_path, monkeypatch):
    """It is found or, where there is no room for that, the bound allows for it."""
    if memory is not None:  # blocks would fit
        monkeypatch.setattr("manifold_steiner.domains.blocks.composing.LEAST_PIXELS", np.inf)
    costs = np.full((400, 400), 1000.0)
    costs[20:380, [195, 205]] = costs[20, 195:206] = 1
    sites = at((195, 379), (205, 379))
    result = ms.solve(
        "plane",
        sites,
        cost=geotiff(tmp_path / "c.tif", costs),
        memory_limit=memory,
        gap=0.05,
        cycles=1,
    )
    assert result.lower_bound <= 7280
    assert (result.network.cost < 7280) == (memory is None)


@pytest.mark.parametrize(
    ("site", "words"), [((2, 2), "pixel with no data"), ((40, 2), "too far from the map")]
)
@pytest.mark.parametrize("metric", [None, np.eye(3)], ids=["plain", "metric"])
def test_a_site_that_is_not_on_the_map_is_named(site, words, metric, tmp_path):
    heights = np.zeros((6, 6))
    heights[2, 2] = -9999
    with pytest.raises(ms.InputError, match=f"terminal 1.*{words}"):
        ms.solve(
            geotiff(tmp_path / "z.tif", heights, nodata=-9999), at((0, 0), site), metric=metric
        )


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_a_planners_files_give_layers_that_lie_on_the_input(suffix, tmp_path, command):
    heights = geotiff(tmp_path / "z.tif", np.full((30, 40), 12.0))
    places, names = at((2, 20), (37, 20), (20, 5)), ["=1+1", "007", "Fähre"]
    town = shapely.box(*(places[2] - 30), *(places[2] + 30))
    sites = [*shapely.points(places[:2])]
    if suffix == "shp":  # which holds one kind of geometry
        sites = [site.buffer(1e-3, cap_style="square") for site in sites]
    sites = layer(tmp_path / f"sites.{suffix}", [*sites, town], name=names, mass=[1.0, 2.0, -3.0])
    line = layer(tmp_path / f"grid.{suffix}", [shapely.LineString(at((8, 20), (30, 20)))])
    reserve = shapely.box(*at((15, 12))[0], *at((27, 10))[0])
    zones = layer(tmp_path / f"zones.{suffix}", [reserve], cost=[1.1])
    out = tmp_path / "out"
    assert (
        command("solve", heights, sites, "--zones", zones, "--existing", line, "--out", out)[0] == 0
    )
    assert ms.verify(out) and ms.load(out).names == names
    found = {}
    for kind in ("gpkg", "geojson"):
        about, _, lines, columns = pyogrio.raw.read(out / f"network.{kind}", layer="network")
        table = dict(zip(about["fields"], columns, strict=True))
        lines = shapely.from_wkb(lines)
        assert pyproj.CRS(about["crs"]).to_2d() == pyproj.CRS(UTM if kind == "gpkg" else 4326)
        assert table["cost"].sum() == pytest.approx(60 + 70 + 120 + 2, rel=1e-4)
        assert not table["cost"][~table["new"]].any() and {"=1+1", "007"} < {*table["from"]}
        assert set(table["mass"]) == {1, 2, 3}
        found[kind] = shapely.get_coordinates(lines)
    np.testing.assert_allclose(lonlat(found["gpkg"]), found["geojson"], atol=1e-9)
    assert shapely.MultiPoint(found["gpkg"]).distance(shapely.Point(places[0])) < 2e-3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["whitebox_DEM", "gridfinder_costs"])
def test_a_real_map_reaches_the_default_gap(name, tmp_path):
    with rasterio.open(path := data(f"maps/{name}.tif")) as file:
        sites = np.transpose(file.xy(*np.random.default_rng(1).integers(60, 150, (2, 6))))
    result = ms.solve("plane", sites, cost=path) if "costs" in name else ms.solve(path, sites)
    assert result.gap <= 0.005
    assert_verifies(result, tmp_path)
    bounds = pyogrio.read_info(tmp_path / "network.gpkg", layer="network")["total_bounds"]
    assert shapely.box(*file.bounds).contains(shapely.box(*bounds))


def test_a_cost_function_of_x_and_y_serves_on_a_terrain():
    ramp = np.tile(0.75 * np.arange(5), (3, 1))
    result = ms.solve(ramp, [(0, 1), (4, 1)], cost=lambda x, y: 1 + x, gap=0.02)
    assert result.network.cost == pytest.approx(5 * 3, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.csv", "name,Longitude,Latitude\nMühle,10,60\nb,10.5,60.2\n"),
        ("t.csv", "name;POINT_X;POINT_Y\nMühle;10;60\nb;10,5;60,2\n"),
        ("t.csv", "name,WKT\nMühle,POINT (10 60)\nb,SRID=4326;POINT (10.5 60.2)\n"),
        (
            "t.geojson",
            '{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": '
            '{"Name": "Mühle"}, "geometry": {"type": "Point", "coordinates": [10, 60]}}, '
            '{"type": "MultiPoint", "coordinates": [[10.5, 60.2]]}]}',
        ),
    ],
)
def test_every_form_of_the_sites_gives_the_same_places(name, text, tmp_path):
    (tmp_path / name).write_text(text, encoding="cp1252")
    result = ms.solve("earth", tmp_path / name, gap=0.1)
    np.testing.assert_allclose(result.terminals[:, :2], [(10, 60), (10.5, 60.2)])
    assert result.names[0] == "Mühle"
