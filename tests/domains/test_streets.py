"""A layer of streets as the domain."""

import geopandas
import numpy as np
import pytest
import shapely
from maps import GEOD, UTM, layer, lonlat
from support import data

import manifold_steiner as ms

CORNER = np.array([500_000.0, 5_000_000.0])


def lines(*chains):
    return [shapely.LineString(CORNER + chain) for chain in chains]


# The second ends on the first, the third shares a vertex with it, and the fourth is a bridge.
STREETS = lines(
    [(0, 0), (200, 0), (200, 100)],
    [(50, 0.004), (50, 100)],
    [(200, 0), (300, 0)],
    [(30, 60), (220, 60)],
)
HOUSES = CORNER + [(45, 90), (207, 90), (280, -20)]
LENGTH = 90 + 150 + 90 + 80


@pytest.mark.parametrize("form", [".gpkg", ".shp", "frame"])
def test_streets_join_where_one_ends_on_another_and_not_at_a_bridge(form, tmp_path):
    frame = geopandas.GeoDataFrame(geometry=STREETS, crs=UTM)
    streets = frame if form == "frame" else layer(tmp_path / f"streets{form}", STREETS)
    result = ms.solve(
        streets, HOUSES, names=[*"abc"], out=tmp_path / "out", picture=form == "frame"
    )
    assert result.network.cost == pytest.approx(LENGTH, abs=0.01) and result.gap < 1e-6
    assert "2 parts that stay apart" in " ".join(result.notes)
    assert ms.verify(tmp_path / "out", inputs=True).failed == []

    ms.load(tmp_path / "out").save(tmp_path / "again", picture=False)
    ways = geopandas.read_file(tmp_path / "again/network.gpkg", layer="connections")
    assert ways.crs == UTM and list(ways["name"]) == [*"abc"]
    assert list(ways["length"]) == pytest.approx([5, 7, 20]) == list(ways.length)
    saved = geopandas.read_file(tmp_path / "again/network.gpkg", layer="network")
    assert saved.equals(ms.load(tmp_path / "out").network.to_geodataframe())


def test_streets_in_degrees_have_lengths_on_the_ellipsoid(tmp_path):
    result = ms.solve(layer(tmp_path / "streets.geojson", STREETS), lonlat(HOUSES))
    scale = GEOD.inv(*lonlat(CORNER + [(0, 0), (200, 0)]).ravel())[2] / 200
    assert result.network.cost == pytest.approx(scale * LENGTH, abs=0.1)


def test_a_street_has_its_own_cost_and_is_free_under_an_existing_line(tmp_path):
    streets = layer(tmp_path / "streets.gpkg", STREETS, dig=[1, 3, np.nan, np.inf])
    for options in ({"cost": "dig"}, {"columns": {"cost": "dig"}}):
        assert ms.solve(streets, HOUSES, **options).network.cost == pytest.approx(
            LENGTH + 2 * 90, abs=0.1
        )
    built = lines([(100, 0), (200, 0), (200, 30)])
    assert ms.solve(streets, HOUSES, existing=built).network.cost == pytest.approx(
        LENGTH - 130, abs=0.1
    )


@pytest.mark.parametrize(
    ("houses", "words"),
    [
        (CORNER + [(0, 1), (120, 61)], "separate components"),
        (HOUSES[:, ::-1], "too far from the streets"),
    ],
)
def test_sites_that_the_streets_cannot_join_are_named(houses, words, tmp_path):
    with pytest.raises(ms.InputError, match=words):
        ms.solve(layer(tmp_path / "streets.gpkg", STREETS), houses)


def test_a_layer_of_points_is_no_domain(tmp_path):
    with pytest.raises(ms.InputError, match="only if it holds streets"):
        ms.solve(layer(tmp_path / "sites.gpkg", shapely.points(HOUSES)), HOUSES)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0, 0.5])
def test_a_real_district_reaches_the_gap_and_its_layers_lie_on_the_input(alpha, tmp_path):
    roads, source, sinks = (data(f"streets/{name}.gpkg") for name in ("roads", "source", "sinks"))
    options = {"columns": {"mass": "ts_0"}, "alpha": alpha, "out": tmp_path, "picture": False}
    assert ms.solve(roads, source, sinks=sinks, **options).status == "gap_reached"
    assert ms.verify(tmp_path)
    network, ways = (
        geopandas.read_file(tmp_path / "network.gpkg", layer=k) for k in ("network", "connections")
    )
    given = geopandas.read_file(roads)
    assert network.crs == given.crs and network.within(given.union_all().buffer(0.02)).all()
    assert ways.distance(network.union_all()).max() < 0.02
    assert geopandas.read_file(sinks).distance(ways.union_all()).max() < 1e-6
