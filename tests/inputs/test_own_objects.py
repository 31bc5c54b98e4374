"""What people have in hand goes straight in: their libraries' objects, and their files."""

import gzip
import json
import zipfile

import geopandas
import meshio
import networkx
import numpy as np
import pandas
import pytest
import pyvista as pv
import rioxarray
import shapely
import trimesh
import xarray
from maps import GEOD, UTM, geotiff, layer
from support import assert_verifies, hills

import manifold_steiner as ms
from manifold_steiner.output.drawing.atlas import round_ticks

BOX = trimesh.creation.box(bounds=[(0, 0, 0), (1, 1, 1)])
POINTS, FACES = np.array(BOX.vertices), np.array(BOX.faces)
LIDS = np.array([(0.5, 0.5, 0), (0.5, 0.5, 1)])  # two apart, over the sides
ENDS = np.array([(500_025.0, 4_999_900), (500_175, 4_999_900)])


def cost_of(*arguments, **options):
    return ms.solve(*arguments, **{"gap": 0.05} | options).network.cost


def written(path, text):
    path.write_text(text)
    return path


def rows(values):
    return "".join(" ".join(map(str, row)) + "\n" for row in values)


class Open3dLike:
    vertices, triangles = POINTS.tolist(), FACES.tolist()


def scene(_):
    """The box is placed by the scene's graph, and a part without faces lies beside it."""
    placed = trimesh.Scene([trimesh.PointCloud(POINTS)])
    shift = trimesh.transformations.translation_matrix([0.5] * 3)
    placed.add_geometry(trimesh.creation.box(), transform=shift)
    return placed


def multiblock(folder):
    box = pv.wrap(BOX)
    pv.MultiBlock([box.extract_cells(range(k, k + 6)) for k in (0, 6)]).save(folder / "box.vtm")
    return folder / "box.vtm"


def structured(folder):
    pv.StructuredGrid(*np.indices((2, 2, 2), float)).save(folder / "box.vts")
    return folder / "box.vts"


def gzipped(suffix):
    def make(folder):
        BOX.export(folder / f"plain{suffix}")
        (folder / f"box{suffix}.gz").write_bytes(
            gzip.compress((folder / f"plain{suffix}").read_bytes())
        )
        return folder / f"box{suffix}.gz"

    return make


def mni(folder):
    lists = rows([[12], [2, *[1] * 32], range(3, 37, 3), FACES.ravel()])
    return written(
        folder / "box.obj", f"P 0.3 0.3 0.4 10 1 8\n{rows(POINTS)}\n{rows(POINTS - 0.5)}{lists}"
    )


def freesurfer_text(folder):
    flagged = rows([*row, 0] for row in [*POINTS.tolist(), *FACES.tolist()])
    return written(folder / "lh.white.asc", f"#!ascii version of lh.white\n8 12\n{flagged}")


BOXES = {
    "trimesh": lambda _: BOX,
    "scene": scene,
    "meshio": lambda _: meshio.Mesh(POINTS, [("line", [[0, 1]]), ("triangle", FACES)]),
    "meshio solid": lambda _: meshio.Mesh(POINTS, [("hexahedron", [[0, 4, 6, 2, 1, 5, 7, 3]])]),
    "vertices and triangles": lambda _: Open3dLike(),
    "flat faces": lambda _: (POINTS, pv.wrap(BOX).faces),
    "flat in threes": lambda _: (POINTS, np.roll(FACES, 1, axis=1).ravel()),
    "vtm": multiblock,
    "vts": structured,
    "obj.gz": gzipped(".obj"),
    "stl.gz": gzipped(".stl"),
    "mni": mni,
    "freesurfer text": freesurfer_text,
}


@pytest.mark.parametrize("name", BOXES)
def test_a_box_is_read_from_each_object_and_file(name, tmp_path):
    assert cost_of(BOXES[name](tmp_path), LIDS) == pytest.approx(2)


def test_the_arrays_of_a_mesh_object_can_be_its_cost():
    box = trimesh.Trimesh(POINTS, FACES, face_attributes={"price": np.full(12, 3.0)})
    cells = meshio.Mesh(POINTS, [("triangle", FACES)], cell_data={"price": [np.full(12, 3.0)]})
    assert [cost_of(mesh, LIDS, cost="price") for mesh in (box, cells)] == pytest.approx([6, 6])


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("box.obj.gz", b"no gzip", "cannot be unpacked"),
        ("box.obj.gz", gzip.compress(b"v 1\n"), r"box\.obj\.gz: box\.obj is truncated"),
        ("head.nii.gz", gzip.compress(bytes(400)), "NIfTI format, which holds a volume"),
        ("roads.pbf", b"\0\0\0\x0d", "ogr2ogr"),
    ],
    ids=["no gzip", "damaged inside", "volume", "osm"],
)
def test_a_file_that_is_not_read_is_named_with_the_cause(name, content, words, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ms.InputError, match=words):
        ms.solve(tmp_path / name, LIDS)


def slicer_json(folder):
    marks = [{"label": n, "position": p} for n, p in zip("ab", LIDS.tolist(), strict=True)]
    marks.append({"label": "c", "position": "", "positionStatus": "undefined"})
    whole = {"markups": [{"type": "Fiducial", "coordinateSystem": "LPS", "controlPoints": marks}]}
    return written(folder / "F.mrk.json", json.dumps(whole))


def slicer_table(folder):
    head = "# Markups fiducial file version = 4.11\n# CoordinateSystem = LPS\n"
    head += "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"
    lines = "1,0.5,0.5,0,0,0,0,1,1,1,0,a,,\n2,0.5,0.5,1,0,0,0,1,1,1,0,b,,\n"
    return written(folder / "F.fcsv", head + lines)


def point_cloud(_):
    cloud = pv.PolyData(LIDS)
    cloud["name"] = ["a", "b"]
    return cloud


NAMED = {
    "frame": lambda _: pandas.DataFrame(LIDS, columns=[*"xyz"]).assign(name=["a", "b"]),
    "index": lambda _: pandas.DataFrame(LIDS, ["a", "b"], [*"xyz"]),
    "point cloud": point_cloud,
    "mrk.json": slicer_json,
    "fcsv": slicer_table,
}


@pytest.mark.parametrize("name", NAMED)
def test_terminals_keep_their_places_and_names(name, tmp_path):
    result = ms.solve(BOX, NAMED[name](tmp_path), gap=0.05)
    assert result.names == ["a", "b"] and result.terminals == pytest.approx(LIDS)


@pytest.mark.parametrize("text", [None, "0\n7\n", "corner\n0\n7\n", "0.000e+00\n7.000e+00\n"])
def test_vertices_may_be_floats_or_one_column(text, tmp_path):
    given = np.array([0.0, 7]) if text is None else written(tmp_path / "vertices.txt", text)
    assert cost_of(BOX, given) == pytest.approx(np.sqrt(5))


def test_rasters_from_xarray_keep_their_place_system_and_voids(tmp_path):
    heights, costs = np.tile(7.5 * np.arange(20), (20, 1)), np.full((20, 20), 2, np.int16)
    costs[3:17, 9] = -1
    files = geotiff(tmp_path / "z.tif", heights), geotiff(tmp_path / "c.tif", costs, nodata=-1)
    arrays = [rioxarray.open_rasterio(file) for file in files]
    result = ms.solve(arrays[0], ENDS, cost=arrays[1].transpose(), gap=0.05)
    assert result.network.cost == pytest.approx(cost_of(files[0], ENDS, cost=files[1]))
    assert result.network.cost > 1.1 * 2 * 187.5 and result.network.to_geodataframe().crs == UTM


def test_an_array_along_longitudes_is_on_the_earth_and_an_uneven_one_is_refused():
    axes = {"lat": 50 + np.arange(9) / 100, "lon": 8 + np.arange(9) / 100}
    level, ends = xarray.DataArray(np.zeros((9, 9)), axes), [(8.01, 50.01), (8.07, 50.06)]
    assert cost_of(level, ends) == pytest.approx(GEOD.inv(*ends[0], *ends[1])[2], rel=1e-5)
    with pytest.raises(ms.InputError, match="lon is not evenly spaced"):
        ms.solve(level.isel(lon=[0, 1, 3, 8]), ends)


def test_a_layer_is_chosen_by_its_name_and_its_columns_by_their_roles(tmp_path, command):
    job, points = tmp_path / "job.gpkg", shapely.points(ENDS)
    geopandas.GeoDataFrame(geometry=shapely.points(ENDS * 1.001), crs=UTM).to_file(job, layer="old")
    columns = {"Pop": [4, -4], "mass": [1, 1], "Town": ["a", "b"]}
    geopandas.GeoDataFrame(columns, geometry=points, crs=UTM).to_file(job, layer="sites")
    marsh = shapely.box(500_050, 4_990_000, 500_100, 5_010_000)
    geopandas.GeoDataFrame({"factor": [3]}, geometry=[marsh], crs=UTM).to_file(job, layer="zones")
    roles = "--column mass=Pop --column name=town --column cost=factor --alpha 0.5 --gap 0.1 --json"
    layers = f"{job}|layername=sites", "--zones", f"{job}|layername=zones"
    summary = json.loads(
        command("solve", "plane", *layers, *roles.split(), "--out", tmp_path, "--no-picture")[1]
    )
    assert summary["network_cost"] == pytest.approx(2 * (100 + 150)) and summary["names"] == [
        "a",
        "b",
    ]
    assert ms.verify(tmp_path, inputs=True)
    assert (
        "no layer 'site': choose old, sites, zones"
        in command("solve", "plane", f"{job}|layername=site")[2]
    )
    assert (
        "no input has the column 'People'"
        in command("solve", "plane", layers[0], "--column", "mass=People")[2]
    )


def test_a_tables_own_columns_take_the_place_of_ours(tmp_path):
    table = written(tmp_path / "t.csv", "x,y,E,N,load\n9,9,0,0,4\n8,8,3,4,-4\n")
    columns = {"x": "E", "y": "N", "mass": "load"}
    for given in (table, pandas.read_csv(table)):
        assert cost_of("plane", given, columns=columns, alpha=0.5) == pytest.approx(10)
    degrees = written(tmp_path / "d.csv", "X_deg,Y_deg\n43,11\n43.1,11\n")
    assert cost_of("plane", degrees) == pytest.approx(GEOD.inv(43, 11, 43.1, 11)[2])


@pytest.mark.parametrize(
    ("sources", "sinks", "cost"),
    [
        ("x,y\n0,0\n", "x,y\n3,0\n0,2\n", 2),  # to the nearer outlet
        ("x,y,mass\n0,0,5\n", "x,y,capacity\n3,0,inf\n0,2,1\n", 2 + 3 * 4),
        ("x,y,mass\n0,0,5\n", "x,y,mass\n3,0,4\n0,2,-1\n", 2 + 3 * 4),
        ("x,y,mass\n0,0,5\n", "x,y,mass,capacity\n3,0,,inf\n0,-9,1,\n", 9 + 3 * 4),
        ("x,y\n0,0\n", "x,y,mass\n3,0,4\n0,2,1\n", 2 + 3 * 4),  # the source supplies any amount
        ("x,y,pair\n0,0,a\n0,1,b\n", "x,y,pair\n0,3,b\n4,0,a\n", 4 + 2),
    ],
)
def test_sinks_may_come_in_a_file_of_their_own(sources, sinks, cost, tmp_path):
    files = written(tmp_path / "sources.csv", sources), written(tmp_path / "sinks.csv", sinks)
    assert cost_of("plane", files[0], sinks=files[1], alpha=1) == pytest.approx(cost)


def test_sinks_without_labels_cannot_end_pairs(tmp_path):
    sources = written(tmp_path / "sources.csv", "x,y,pair\n0,0,a\n")
    for sinks in ([[3.0, 0.0]], written(tmp_path / "sinks.csv", "x,y\n3,0\n")):
        with pytest.raises(ms.InputError, match="only the terminals have"):
            ms.solve("plane", sources, sinks=sinks)


def test_sinks_may_be_in_another_coordinate_system(tmp_path):
    sources = layer(tmp_path / "sources.gpkg", shapely.points(ENDS[:1]))
    sinks = layer(tmp_path / "sinks.geojson", shapely.points(ENDS[1:]))
    assert cost_of("plane", sources, sinks=sinks) == pytest.approx(150)
    mixed = layer(tmp_path / "mixed.gpkg", shapely.points(ENDS + [0, 30]), mass=[0.5, np.nan])
    expected = (30 + np.hypot(150, 30)) / 2
    assert cost_of(
        "plane", sources, sinks=mixed, alpha=1, columns={"capacity": np.inf}
    ) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["s.shp", "doc.kml"])
def test_a_layer_may_be_zipped(name, tmp_path):
    (inner := tmp_path / "inner").mkdir()
    frame = geopandas.GeoDataFrame(geometry=shapely.points(ENDS), crs=UTM)
    frame.to_file(inner / name, driver="KML" if "kml" in name else None)
    packed = tmp_path / ("s.kmz" if "kml" in name else "s.zip")
    with zipfile.ZipFile(packed, "w") as archive:
        for file in inner.iterdir():
            archive.write(file, file.name)
    assert cost_of(geotiff(tmp_path / "z.tif", np.zeros((20, 20))), packed) == pytest.approx(150)


def test_a_raster_of_labels_gives_points_and_regions(tmp_path):
    labels = np.zeros((9, 9), np.int16)
    labels[4, 0], labels[3:6, 6:] = 7, 9
    ones = geotiff(tmp_path / "c.tif", np.ones((9, 9)))
    result = ms.solve("plane", geotiff(tmp_path / "s.tif", labels), cost=ones, gap=0.05)
    assert result.network.cost == pytest.approx(55) and result.names == ["7", "9"]


@pytest.mark.parametrize(
    ("system", "corner"), [(5070, (0, 1.6e6)), (2263, (1e6, 2e5)), (3857, (1e6, 8e6))]
)
def test_the_plane_of_a_distorted_projection_has_true_lengths(system, corner, tmp_path):
    sites = geopandas.GeoSeries(shapely.points(corner + np.array([(0, 0), (9e3, 4e3)])), crs=system)
    sites.to_file(tmp_path / "sites.gpkg")
    result = ms.solve("plane", tmp_path / "sites.gpkg", out=tmp_path / "out", picture=False)
    true = GEOD.inv(*shapely.get_coordinates(sites.to_crs(4326)).ravel())[2]
    assert result.lower_bound <= result.network.cost == pytest.approx(true, rel=1e-5)
    assert result.terminals[0, :2] == pytest.approx(corner, abs=0.1)
    assert ms.verify(tmp_path / "out", inputs=True).failed == []


def test_a_street_graph_from_osmnx_is_weighed_by_its_lengths(tmp_path):
    graph = networkx.MultiDiGraph()
    graph.add_edges_from(
        [("a", "b", {"length": "3", "time": "1"}), ("c", "b", {"length": "4", "time": "1"})]
    )
    networkx.write_graphml(graph, tmp_path / "streets.graphml")
    result = ms.solve(tmp_path / "streets.graphml", ["a", "c"])
    assert result.network.cost == 7 and "one way only" in result.notes[0]
    assert cost_of(tmp_path / "streets.graphml", ["a", "c"], cost="time") == 2


def test_a_euclidean_instance_is_solved_in_the_plane(tmp_path):
    text = (
        "SECTION Graph\nNodes 3\nEND\nSECTION Coordinates\nDD 1 0 0\nDD 2 1 0\nDD 3 0 1\nEND\nEOF\n"
    )
    assert cost_of(written(tmp_path / "e.stp", text)) == pytest.approx(np.sqrt(2 + np.sqrt(3)))


@pytest.mark.parametrize("form", ["mesh", "raster"])
def test_the_steepest_threshold_that_applies_sets_a_faces_cost(form, tmp_path):
    """Level, then 45°, then 63°, each two steps long."""
    heights = np.tile([0.0, 0, 0, 1, 2, 4, 6], (3, 1))
    domain = heights if form == "raster" else ms.read_mesh(heights)
    ends = [(0, 1), (6, 1)]
    result = ms.solve(domain, ends, slope_cost=[(50, 5), (10, 2), (45, 3)], gap=0.05)
    assert result.network.cost == pytest.approx(2 + 2 * 2 * np.sqrt(2) + 5 * 2 * np.sqrt(5))
    assert_verifies(result, tmp_path)
    with pytest.raises(ms.InputError, match="no-go"):
        ms.solve(domain, ends, slope_cost=[(50, np.inf)])


@pytest.mark.parametrize(
    ("domain", "pairs", "words"),
    [
        (BOX, [(10, 2)], "needs a terrain"),
        ("space", [(10, 2)], "is for a terrain"),
        (hills(3, 0), (10, 2), "list of pairs"),
        (hills(3, 0), [(100, 2)], "up to 90"),
        (hills(3, 0), [(10, -2)], "negative"),
    ],
    ids=["solid", "space", "one pair", "too steep", "negative"],
)
def test_a_slope_cost_that_cannot_be_used_is_refused(domain, pairs, words):
    with pytest.raises(ms.InputError, match=words):
        ms.solve(domain, LIDS, slope_cost=pairs)


def test_a_notebook_shows_the_figures_the_notes_and_the_viewer():
    result = ms.solve("plane", [(0, 0), (3, 4), (3, 4)], names=["a", "<b>", "c"], gap=0.05)
    page = result._repr_html_()
    assert "<td>5</td>" in page and "&lt;b&gt;" in page and "Plotly.newPlot" in page


@pytest.mark.parametrize(
    ("low", "high", "ticks"),
    [(1.13, 2.71, [1.5, 2, 2.5]), (0.7, 33, [1, 2, 5, 10, 20]), (3, 2e4, [10, 100, 1e3, 1e4])],
)
def test_a_colour_bar_has_round_ticks(low, high, ticks):
    assert round_ticks(low, high) == pytest.approx(ticks)
