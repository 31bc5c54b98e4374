"""One scene on the earth, stated in many ways, has one cost. PROJ's geodesics are the truth."""

import json

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
from maps import GEOD, UTM, geotiff
from rasterio.transform import from_origin
from scipy.io import netcdf_file

import manifold_steiner as ms

PLACES = {"Europe": (-3.7, 40.4), "date line": (179.995, -17.0), "Arctic": (25.0, 78.0)}
SYSTEMS = {
    "degrees": "EPSG:4326",
    "Web Mercator": "EPSG:3857",
    "sinusoidal": "+proj=sinu +lon_0={far} +datum=WGS84",
    "equal area": "+proj=laea +lon_0={far} +lat_0=52 +datum=WGS84",
    "true, in feet": "+proj=tmerc +lon_0={near} +datum=WGS84 +units=ft",
}
DRIVERS = {".geojson": "GeoJSON", ".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".fgb": "FlatGeobuf"}
ENDS = [(500_025, 4_999_900), (500_175, 4_999_900)]  # on the usual map, 150 apart


def write(path, shapes, system, **columns):
    values, kind = [*map(np.array, columns.values())], shapes[0].geom_type
    geometries, driver = shapely.to_wkb(shapes), DRIVERS[path.suffix]
    pyogrio.raw.write(
        path, geometries, values, [*columns], crs=system, geometry_type=kind, driver=driver
    )
    return path


def geojson(path, *geometries, **properties):
    features = [{"type": "Feature", "properties": properties, "geometry": g} for g in geometries]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def audited(tmp_path, *arguments, **options):
    """The result, once it has passed the audit against its files."""
    result = ms.solve(*arguments, out=tmp_path / "out", picture=False, **{"gap": 0.03} | options)
    assert not ms.verify(tmp_path / "out", inputs=True).failed
    assert result.status == "gap_reached"
    return result


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("place", PLACES)
def test_a_way_across_a_dear_strip_costs_the_same_in_any_system(place, system, tmp_path):
    seed = [*PLACES].index(place) * len(SYSTEMS) + [*SYSTEMS].index(system)
    random, (lon, lat) = np.random.default_rng(seed), PLACES[place]
    local = pyproj.Proj(proj="aeqd", lon_0=lon, lat_0=lat, datum="WGS84")
    turn = np.exp(1j * random.uniform(0, np.pi))

    def angles(*metres):
        turned = turn * np.array(metres)
        x, y = local(turned.real, turned.imag, inverse=True)
        return np.column_stack([lon + (x - lon + 180) % 360 - 180, y])

    own = SYSTEMS[system].format(near=lon, far=lon - 40)
    onto = pyproj.Transformer.from_crs(4326, own, always_xy=True, force_over=True)
    box = np.array(onto.transform(*angles(*1500 * np.exp(1j * np.arange(12))).T))
    (west, south), (east, north) = box.min(axis=1), box.max(axis=1)
    grid = from_origin(west, north, (east - west) / 24, (north - south) / 24)
    heights = geotiff(tmp_path / "map.tif", np.zeros((24, 24)), crs=own, transform=grid)
    suffixes = random.choice([*DRIVERS], 2)
    sites = write(tmp_path / f"sites{suffixes[0]}", shapely.points(angles(-800, 800)), "EPSG:4326")
    strip = shapely.Polygon(angles(-200 - 5000j, 200 - 5000j, 200 + 5000j, -200 + 5000j))
    zones = write(tmp_path / f"zones{suffixes[1]}", [strip], "EPSG:4326", cost=[3.0])
    result = audited(tmp_path, heights, sites, zones=zones)
    assert result.network.cost == pytest.approx(1600 + 2 * 400, rel=2e-3)


@pytest.mark.parametrize(("unit", "metres"), [("cm", 0.01), ("decimeters", 0.1), ("ft", 0.3048)])
def test_heights_are_in_their_bands_unit(unit, metres, tmp_path):
    path = geotiff(tmp_path / "ramp.tif", np.tile(7.5 * np.arange(20) / metres, (20, 1)))
    with rasterio.open(path, "r+") as file:
        file.units = [unit]
    assert audited(tmp_path, path, ENDS).network.cost == pytest.approx(150 * 1.25)


@pytest.mark.parametrize(
    ("box", "ends", "degrees"),
    [
        ((-180, 180), (150, 160), 30),
        ((-180, 180), (175, -175), 30),
        ((-170, 170), (165, -165), 20 + 30),
        ((-100, 100), (-5, 5), 30),
    ],
)
def test_a_wide_zone_is_where_it_is_drawn(box, ends, degrees, tmp_path):
    zone = shapely.box(box[0], -70, box[1], 70).__geo_interface__
    zones = geojson(tmp_path / "zones.geojson", zone, cost=3)
    result = audited(tmp_path, "earth", [(lon, 0) for lon in ends], zones=zones)
    assert result.network.cost == pytest.approx(degrees * GEOD.a * np.pi / 180, rel=1e-3)


def test_a_zone_on_the_far_side_of_the_earth_covers_nothing_here(tmp_path):
    zones = geojson(tmp_path / "far.geojson", shapely.box(-175, -60, -150, 60).__geo_interface__)
    heights = geotiff(tmp_path / "flat.tif", np.zeros((20, 20)))
    assert audited(tmp_path, heights, ENDS, zones=zones).network.cost == pytest.approx(150)


@pytest.mark.parametrize(
    ("columns", "west", "step", "system"),
    [
        (361, -180.5, 1, "EPSG:4326"),
        (1080, -180, 0.333333, "EPSG:4326"),
        (360, 0, 1, "EPSG:4326"),
        (360, -np.pi * GEOD.a, np.pi * GEOD.a / 180, "EPSG:3857"),
    ],
)
def test_a_raster_that_goes_round_the_globe_wraps(columns, west, step, system, tmp_path):
    grid = from_origin(west, 3 * step, step, step)
    costs = geotiff(tmp_path / "globe.tif", np.ones((6, columns)), crs=system, transform=grid)
    ends = [(178, 0), (-178, 0)] if west else [(2, 0), (-2, 0)]
    sites = write(tmp_path / "sites.geojson", shapely.points(ends), "EPSG:4326")
    result = audited(tmp_path, "plane", sites, cost=costs)
    assert result.network.cost == pytest.approx(4 * GEOD.a * np.pi / 180, rel=1e-3)


def netcdf(path, latitudes):
    """A cost of two, as the CF conventions have it: with axes in degrees, and no system."""
    with netcdf_file(path, "w") as file:
        file.Conventions = "CF-1.8"
        axes = ("lon", "east", np.linspace(0, 2, 21)), ("lat", "north", latitudes)
        for name, way, values in axes:
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units = values, f"degrees_{way}"
        cost = file.createVariable("cost", "h", ("lat", "lon"))
        cost[:], cost.scale_factor, cost.add_offset = 10, 0.15, 0.5
    return path


@pytest.mark.parametrize("latitudes", [np.linspace(49, 51, 21), np.linspace(51, 49, 21)])
def test_the_axes_of_a_netcdf_file_are_degrees(latitudes, tmp_path):
    result = audited(
        tmp_path, "plane", [(0.5, 50), (1.5, 50.4)], cost=netcdf(tmp_path / "a.nc", latitudes)
    )
    assert result.network.cost == pytest.approx(2 * GEOD.inv(0.5, 50, 1.5, 50.4)[2], rel=1e-4)


def test_a_netcdf_file_with_uneven_axes_is_refused(tmp_path):
    costs = netcdf(tmp_path / "a.nc", np.geomspace(1, 60, 21))
    with pytest.raises(ms.InputError, match="gdalwarp"):
        ms.solve("plane", [(0.5, 5), (1.5, 8)], cost=costs)


def test_geojson_in_the_plane_is_not_measured_in_degrees(tmp_path):
    sites = write(tmp_path / "sites.geojson", shapely.points([(8, 47), (8.01, 47.01)]), "EPSG:4326")
    result = audited(tmp_path, "plane", sites)
    assert result.network.cost == pytest.approx(GEOD.inv(8, 47, 8.01, 47.01)[2], rel=1e-6)


def test_a_layer_in_degrees_is_refused_on_a_domain_without_a_system(tmp_path):
    zones = write(tmp_path / "zones.gpkg", [shapely.box(14, 45, 16, 46)], "EPSG:4326")
    with pytest.raises(ms.InputError, match="--crs"):
        ms.solve("plane", ENDS, zones=zones)


def test_positions_may_differ_in_length_and_features_may_lack_a_geometry(tmp_path):
    line = {"type": "LineString", "coordinates": [[1000, 0, 5, 7], [1004, 0]]}
    lines = geojson(tmp_path / "lines.geojson", None, line)
    assert ms.solve("plane", [(1000, 0), (1005, 0)], existing=lines).network.cost == pytest.approx(
        1
    )


@pytest.mark.filterwarnings("ignore:Measured")
def test_a_geopackages_measures_are_no_heights(tmp_path):
    sites = shapely.from_wkt(["POINT M (500000 0 9)", "POINT M (500003 4 70)"])
    geometries = shapely.to_wkb(sites, flavor="iso")
    pyogrio.raw.write(tmp_path / "m.gpkg", geometries, [], [], crs=UTM, geometry_type="Unknown")
    assert ms.solve("plane", tmp_path / "m.gpkg").network.cost == pytest.approx(5)


def test_a_small_site_on_the_earth_converges_as_in_the_plane():
    metres = np.random.default_rng(0).uniform(-5000, 5000, (20, 2))
    local = pyproj.Proj(proj="aeqd", lon_0=3, lat_0=55, datum="WGS84")
    sites = np.transpose(local(*metres.T, inverse=True))
    result = ms.solve("earth", sites, cycles=0, iterations=150)
    assert result.gap <= 0.02  # with penalties for the size of the globe, it is above 6%
    flat = ms.solve("plane", metres, gap=0.05)
    assert result.network.cost == pytest.approx(flat.network.cost, rel=0.02)
