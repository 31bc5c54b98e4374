"""Units, numberings, layers and systems are those of the input, or it is refused."""

import json
import zipfile

import geopandas
import networkx
import numpy as np
import openpyxl
import pytest
import rasterio
import shapely
from maps import GEOD, UTM, geotiff, layer, lonlat
from support import PACE, cube, sheet

import manifold_steiner as ms

CORNER = np.array([500_000, 5_000_000])
ENDS = CORNER + np.array([(25.0, -105), (175, -105)])
LAKE = shapely.box(500_080, 4_999_850, 500_120, 4_999_950)


def cost(*arguments, **options):
    return ms.solve(*arguments, **{"gap": 0.05} | options).network.cost


def written(path, text):
    path.write_text(text)
    return path


def geojson(path, *geometries):
    features = [{"type": "Feature", "geometry": each.__geo_interface__} for each in geometries]
    return written(path, json.dumps({"type": "FeatureCollection", "features": features}))


@pytest.mark.parametrize(
    "text",
    [
        "x (m),y (m),z (mm)\n0,0,0\n3,0,4000\n",
        "x,y,z\nm,km,cm\n0,0,0\n0,0.003,400\n",
        "x [m] y [m] z [dm]\n0 0 0\n3 0 40\n",
        "x (ft),y (ft),z\n0,0,0\n3,0,4\n",
        "x (east),y (north),z (m)\n0,0,0\n3,0,4\n",
    ],
)
def test_coordinates_are_brought_into_the_unit_of_x(text, tmp_path):
    assert cost("space", written(tmp_path / "t.csv", text)) == pytest.approx(5)


def test_units_are_converted_between_tables_and_into_the_maps(tmp_path):
    plant = written(tmp_path / "plant.csv", "x (m),y (m)\n100,0\n")
    town = written(tmp_path / "town.csv", "x (km),y (km)\n0.5,0\n")
    assert cost("plane", plant, sinks=town) == pytest.approx(400)
    sites = written(tmp_path / "km.csv", "x (km),y (km)\n500.025,4999.9\n500.175,4999.9\n")
    assert cost("plane", sites, crs=UTM) == pytest.approx(150)
    with pytest.raises(ms.InputError, match="'Klafter' is no known length"):
        cost("space", written(tmp_path / "t.csv", "x (m),y (m),z (Klafter)\n0,0,0\n3,0,4\n"))


def test_the_unit_of_heights_is_known_or_refused(tmp_path):
    ramp = geotiff(tmp_path / "ramp.tif", np.tile(np.arange(20) * 10 / 0.3048, (20, 1)))
    with rasterio.open(ramp, "r+") as file:
        file.units = ["Foot_International"]
    assert cost(ramp, ENDS) == pytest.approx(150 * np.sqrt(2))
    with rasterio.open(ramp, "r+") as file:
        file.units = ["Klafter"]
    with pytest.raises(ms.InputError, match="'Klafter'"):
        cost(ramp, ENDS)


def test_degrees_are_not_taken_for_lengths(tmp_path):
    true = GEOD.inv(10, 60, 11, 60)[2]
    frame = geopandas.pd.DataFrame({"lat_dd": [60, 60], "lon_dd": [10, 11]})
    assert cost("plane", frame) == pytest.approx(true)
    assert cost(
        "plane", written(tmp_path / "t.csv", "x (°),y (°)\n10,60\n11,60\n")
    ) == pytest.approx(true)
    sites = geojson(tmp_path / "sites.geojson", *shapely.points([(10, 60), (11, 60)]))
    assert cost("plane", sites) == pytest.approx(true)
    with pytest.raises(ms.InputError, match="columns are Breite, Laenge"):
        cost("plane", frame.set_axis(["Breite", "Laenge"], axis=1))
    assert cost("plane", frame.set_axis([0, 1], axis=1)) == pytest.approx(1)


@pytest.mark.parametrize("header", ["node\n", "vertex\n", "Terminal\n", ""])
def test_a_graphs_nodes_go_by_their_own_labels(header, tmp_path):
    graph = written(tmp_path / "a.gr", PACE.replace("E 2 4 1", "E 2 4 7"))
    assert cost(graph, written(tmp_path / "t.csv", f"{header}1\n3\n")) == 2
    with pytest.raises(ms.InputError, match="no node '0'"):
        cost(graph, written(tmp_path / "t.csv", f"{header}0\n3\n"))


def test_labels_may_be_text_or_vast(tmp_path):
    networkx.write_graphml(networkx.path_graph([101, 102, "c"]), tmp_path / "a.graphml")
    assert cost(tmp_path / "a.graphml", [101, "c"]) == 2
    assert (
        cost(tmp_path / "a.graphml", written(tmp_path / "t.csv", "node,mass\nc,1\n102,-1\n")) == 1
    )
    assert cost(([(0, 10**9), (10**9, 5)], [1.5, 2.0]), [0, 5]) == 3.5


def test_gmshs_tags_are_told_from_indices(tmp_path):
    mesh = written(
        tmp_path / "a.msh",
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n2 0 0 0\n1 3 0 0\n7 0 4 0\n$EndNodes\n"
        "$Elements\n1\n1 2 0 2 1 7\n$EndElements\n",
    )
    assert cost(mesh, written(tmp_path / "t.csv", "NodeTag\n1\n2\n")) == pytest.approx(3)
    assert cost(mesh, written(tmp_path / "t.csv", "vertex\n1\n2\n")) == pytest.approx(5)
    unclear = written(tmp_path / "t.csv", "Punkt\n1\n2\n")
    with pytest.raises(ms.InputError, match=r"vertex=Punkt.*node=Punkt"):
        cost(mesh, unclear)
    assert cost(mesh, unclear, columns={"node": "Punkt"}) == pytest.approx(3)


def test_bare_masses_are_not_taken_for_heights(tmp_path):
    with pytest.raises(ms.InputError, match="x y mass"):
        cost(np.zeros((9, 9)), written(tmp_path / "t.txt", "3 1 4\n5 5 2\n7 2 -6\n"), alpha=0.5)


def test_the_only_layer_that_fits_is_read(tmp_path):
    job = tmp_path / "job.gpkg"
    layers = {
        "roads": [shapely.LineString(ENDS + 9)],
        "lakes": [LAKE],
        "sites": shapely.points(ENDS),
    }
    for name, shapes in layers.items():
        geopandas.GeoDataFrame(geometry=list(shapes), crs=UTM).to_file(job, layer=name)
    assert cost("plane", job) == pytest.approx(150)
    assert cost("plane", job, zones=job) == pytest.approx(2 * np.hypot(55, 45) + 40)


def test_several_layers_that_fit_are_listed(tmp_path):
    folders = "".join(
        f"<Folder><name>{name}</name>"
        + "".join(
            f"<Placemark><Point><coordinates>{x},0</coordinates></Point></Placemark>" for x in xs
        )
        + "</Folder>"
        for name, xs in (("Customers", (10, 10.01)), ("Substation", (10.05,)))
    )
    kml = written(tmp_path / "a.kml", f"<kml><Document>{folders}</Document></kml>")
    with pytest.raises(ms.InputError, match="Customers, Substation"):
        cost("plane", kml)
    both = cost("plane", f"{kml}|layername=Customers", sinks=f"{kml}|layername=Substation", alpha=1)
    assert both == pytest.approx(GEOD.inv(10, 0, 10.09, 0)[2])
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("old", "new"):
            archive.write(layer(tmp_path / f"{name}.gpkg", shapely.points(ENDS)), f"{name}.gpkg")
    with pytest.raises(ms.InputError, match="new, old"):
        cost("plane", tmp_path / "a.zip")
    assert cost("plane", f"{tmp_path}/a.zip|layername=new") == pytest.approx(150)


def test_the_only_visible_sheet_is_read(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    for page, x in ((book.active, 10), (book.create_sheet("Final"), 300)):
        for row in (["x", "y"], [0, 0], [x, 0]):
            page.append(row)
    book.save(path)
    with pytest.raises(ms.InputError, match="Sheet, Final"):
        cost("plane", path)
    assert cost("plane", f"{path}|layername=Final") == pytest.approx(300)
    book.active.sheet_state, book.active = "hidden", 1
    book.save(path)
    assert cost("plane", path) == pytest.approx(300)


@pytest.mark.parametrize("kind", ["uint8", "float32"])
def test_one_of_several_bands_has_to_be_named(kind, tmp_path):
    path = geotiff(tmp_path / "a.tif", np.ones((20, 20), kind), count=3)
    with rasterio.open(path, "r+") as file:
        file.write(np.full((20, 20), 3, kind), 2)
    for job in ({"domain": path}, {"domain": "plane", "cost": path}):
        with pytest.raises(ms.InputError, match="bands that could be meant: 1, 2, 3"):
            ms.solve(terminals=ENDS, **job)
    assert cost("plane", ENDS, cost=f"{path}|layername=2") == pytest.approx(450)


@pytest.mark.parametrize(
    "shape", [shapely.MultiPoint(ENDS), LAKE | shapely.Point(ENDS[1]).buffer(5)]
)
def test_a_site_in_parts_is_no_bridge_between_them(shape, tmp_path):
    sites = layer(tmp_path / "a.gpkg", [shape, shapely.Point(CORNER)])
    with pytest.raises(ms.InputError, match="feature 1: the feature has 2 parts"):
        cost("plane", sites)


def test_a_layer_in_an_unknown_system_far_from_the_sites_is_refused(tmp_path):
    in_degrees = layer(tmp_path / "lake.geojson", [LAKE])
    with pytest.raises(ms.InputError, match="nowhere near the sites"):
        cost("plane", ENDS, zones=in_degrees)
    assert cost("plane", ENDS, zones=in_degrees, crs=UTM) > 180
    with pytest.raises(ms.InputError, match="If those are degrees too"):
        cost(
            "plane",
            lonlat(ENDS),
            zones=geojson(tmp_path / "a.json", shapely.transform(LAKE, lonlat)),
        )

    bare = geopandas.read_file(in_degrees)
    bare.to_file(tmp_path / "lake.shp")
    (tmp_path / "lake.prj").unlink()
    flat = geotiff(tmp_path / "flat.tif", np.zeros((20, 20)))
    with pytest.raises(ms.InputError, match="nowhere near the map"):
        cost(flat, ENDS, zones=tmp_path / "lake.shp")
    with pytest.raises(ms.InputError, match="nowhere near the sites"):
        cost("plane", ENDS, zones=geopandas.read_file(tmp_path / "lake.shp"), crs=UTM)
    with pytest.raises(ms.InputError, match="nowhere near the sites"):
        cost("earth", lonlat(ENDS), zones=geopandas.GeoDataFrame(geometry=[LAKE]))
    far_off = layer(tmp_path / "far.gpkg", [shapely.box(6e5, 5e6, 6.1e5, 5.1e6)])
    assert cost(flat, ENDS, zones=far_off) == pytest.approx(150)


def test_sinks_in_an_unknown_system_far_from_the_sources_are_refused(tmp_path):
    plant = layer(tmp_path / "plant.gpkg", shapely.points(ENDS[:1]))
    with pytest.raises(ms.InputError, match=r"the sinks lie .* nowhere near"):
        cost("plane", plant, sinks=lonlat(ENDS)[1:])
    assert cost("plane", plant, sinks=ENDS[1:]) == pytest.approx(150)


def test_a_terminal_is_moved_only_by_a_share_of_the_terminals_span(tmp_path):
    points, triangles = sheet(2)
    plate, hovering = (1000 * points, triangles), [(500, 500, 45), (510, 500, 0)]
    with pytest.raises(ms.InputError, match=r"terminal 0.*--snap"):
        cost(plate, hovering)
    assert cost(plate, hovering, snap=50) == pytest.approx(10)
    with pytest.raises(ms.InputError, match="too far"):
        cost(plate, [(0, 0, 1), (900, 0, 0)], snap=0.5)
    with pytest.raises(ms.InputError, match=r"existing line 0.*--snap"):
        cost(plate, [(500, 500), (510, 500)], existing=[[(500, 500, 15), (509, 500, 15)]])
    flat, beside = geotiff(tmp_path / "a.tif", np.zeros((20, 20))), CORNER + [(-8, -50), (5, -50)]
    with pytest.raises(ms.InputError, match="--snap"):
        cost(flat, beside)
    assert cost(flat, beside, snap=10) == pytest.approx(5)


def test_a_terminal_in_the_middle_of_a_thin_part_is_refused():
    points, quads = cube()
    plate = points * [100, 100, 1], quads
    with pytest.raises(ms.InputError, match="between two sheets"):
        cost(plate, [(40, 50, 0.499), (60, 50, 0.501)])
    assert cost(plate, [(40, 50, 0.9), (60, 50, 1.1)]) == pytest.approx(20)


def streets(path, *lines):
    return layer(path, [shapely.LineString(CORNER + np.array(line)) for line in lines])


@pytest.mark.parametrize(("short", "true"), [(0.05, 300), (-0.05, 300), (0.3, 300), (3, 2300)])
def test_a_street_that_all_but_meets_another_is_joined(short, true, tmp_path):
    loop = [(0, 0), (1100, 0), (1100, 200), (100, 200)]
    domain = streets(tmp_path / "a.gpkg", loop, [(100, 200), (100, short)])
    assert cost(domain, CORNER + [(0, 0), (100, 200)]) == pytest.approx(true, abs=0.11)


@pytest.mark.parametrize("decimals", [5, 6])
def test_a_junction_survives_the_rounding_of_degrees(decimals, tmp_path):
    lines = [[(0, 0), (301, 173), (77, 291)], [(301 * 0.41, 173 * 0.41), (77, 291)]]
    rounded = [lonlat(CORNER + 1.7 + np.array(line)).round(decimals) for line in lines]
    domain = geojson(tmp_path / "a.geojson", *map(shapely.LineString, rounded))
    true = 0.41 * np.hypot(301, 173) + np.hypot(301 * 0.41 - 77, 173 * 0.41 - 291)
    assert cost(domain, rounded[0][[0, 2]]) == pytest.approx(true, rel=5e-3)


def test_buildings_may_be_polygons(tmp_path):
    domain = streets(tmp_path / "a.gpkg", [(0, 0), (300, 0), (300, 100), (0, 100)])
    boxes = np.array([(90, 5, 110, 90), (190, 20, 210, 95)]) + np.tile(CORNER, 2)
    houses = layer(tmp_path / "houses.gpkg", shapely.box(*boxes.T))
    result = ms.solve(domain, houses)
    np.testing.assert_allclose(result.terminals[:, :2], CORNER + [(100, 0), (200, 100)], rtol=1e-12)
    assert result.network.cost == pytest.approx(400)
