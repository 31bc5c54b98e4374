"""`verify --inputs` accepts true results, and rejects those of a reader that misreads a file."""

import hashlib
import json
from dataclasses import replace

import numpy as np
import pytest
import pyvista as pv
import rasterio
import shapely
from maps import geotiff, layer
from rasterio.transform import from_origin
from scipy import ndimage
from support import ROOT, data

import manifold_steiner as ms
from manifold_steiner.domains import request
from manifold_steiner.geometry.mending import repair
from manifold_steiner.maps import frames, raster
from manifold_steiner.maps.raster import Raster

ENDS = [(500_025, 4_999_900), (500_175, 4_999_900)]


def table(folder, points):
    header = ",".join("xyz"[: len(points[0])])
    np.savetxt(folder / "sites.csv", points, delimiter=",", header=header, comments="")
    return folder / "sites.csv"


def audit(folder, domain, sites, **options):
    ms.solve(domain, sites, out=folder / "out", picture=False, **{"gap": 0.05} | options)
    assert ms.verify(folder / "out"), "without the files, nothing is amiss"
    return ms.verify(folder / "out", inputs=True)


def heights_in_centimetres(folder):
    path = geotiff(folder / "ramp.tif", np.tile(50.0 * np.arange(20), (20, 1)))
    with rasterio.open(path, "r+") as file:
        file.units = ["cm"]
    return {"domain": path, "sites": table(folder, ENDS)}


def sheared_map(folder):
    grid, system = from_origin(219_900, 5_426_100, 10, 10), "+proj=sinu +datum=WGS84"
    path = geotiff(folder / "flat.tif", np.zeros((20, 20)), crs=system, transform=grid)
    return {"domain": path, "sites": table(folder, [(219_925, 5_426_075), (220_075, 5_425_925)])}


def global_map(folder):
    grid = from_origin(-182.5, 15, 5, 5)
    path = geotiff(folder / "globe.tif", np.ones((6, 73)), crs="EPSG:4326", transform=grid)
    return {"domain": "plane", "sites": table(folder, [(170, 0), (-170, 0)]), "cost": path}


def sites_in_degrees(folder):
    return {"domain": "plane", "sites": layer(folder / "sites.geojson", shapely.points(ENDS))}


def hanging_nodes(folder):
    halves = [
        pv.ImageData(dimensions=(n + 1,) * 3, spacing=(1 / n,) * 3, origin=(n - 1, 0, 0))
        for n in (1, 2)
    ]
    pv.merge([half.cast_to_unstructured_grid() for half in halves]).save(folder / "solid.vtu")
    return {"domain": folder / "solid.vtu", "sites": table(folder, [(1, 0.4, 0), (1, 0.4, 1)])}


def valley(folder):
    costs = geotiff(folder / "costs.tif", np.tile(1.0 + np.arange(20) % 3, (20, 1)))
    marsh = shapely.box(500_060, 4_999_850, 500_090, 4_999_950)
    far_line = shapely.LineString([(500_030, 4_999_812), (500_045, 4_999_812)])
    sites = layer(folder / "sites.gpkg", shapely.points(ENDS), mass=[2.0, -2.0])
    zones = layer(folder / "zones.shp", [marsh], cost=[0.5])
    lines = layer(folder / "lines.geojson", [far_line])
    return {"domain": "plane", "sites": sites, "cost": costs, "zones": zones, "existing": lines}


def changed(function, **changes):
    return lambda *arguments: replace(function(*arguments), **changes)


def nothing_inside(layered, *_):
    return np.zeros((2, len(layered.mesh.cells)), bool)


def as_if_true(system, unit, low, high):
    return frames.Frame(np.ones(2))


WINDOW = "manifold_steiner.maps.extent.frame_of"
FEATURES, TERMINALS = request.read_features, request.make_terminals
# A scene; what to replace so that it is misread; and the complaint.
MISREADINGS = {
    "heights' unit": (heights_in_centimetres, (raster, "metres_in", lambda unit: 1.0), "surface"),
    "shear": (sheared_map, (WINDOW, as_if_true), "price the network"),
    "no wrapping": (global_map, (Raster, "closed", lambda self: self), "goes on beyond"),
    "degrees as lengths": (
        sites_in_degrees,
        (request, "make_terminals", changed(TERMINALS, system=None)),
        "price",
    ),
    "inner walls": (hanging_nodes, (repair, "inner_cells", nothing_inside), "surface"),
    "lost zone": (valley, (request, "read_features", changed(FEATURES, zones=[])), "above"),
    "lost line": (
        valley,
        (request, "read_features", changed(FEATURES, lines=[], networks=None)),
        "not free",
    ),
    "lost masses": (valley, (request, "make_terminals", changed(TERMINALS, masses=None)), "mass"),
}


@pytest.mark.parametrize("name", MISREADINGS)
def test_a_misreading_is_rejected_and_the_true_reading_accepted(name, tmp_path, monkeypatch):
    scene, replacement, complaint = MISREADINGS[name]
    files = scene(tmp_path)
    verification = audit(tmp_path, **files)
    assert verification and not verification.unchecked
    monkeypatch.setattr(*replacement)
    assert complaint in " ".join(audit(tmp_path, **files).failed)


def test_a_changed_or_missing_input_fails(tmp_path, command):
    audit(tmp_path, **valley(tmp_path))
    assert command("verify", tmp_path / "out", "--inputs")[0] == 0
    (tmp_path / "zones.dbf").write_bytes(b"other")
    assert "zones.dbf has changed" in command("verify", tmp_path / "out", "--inputs")[2]
    (tmp_path / "sites.gpkg").unlink()
    assert "sites.gpkg is missing" in ms.verify(tmp_path / "out", inputs=True).failed[0]
    assert not ms.verify(ROOT / "tests/format-1/surface", inputs=True)


def test_it_says_what_it_could_not_check(tmp_path, command):
    audit(tmp_path, ROOT / "meshes/disc.obj", [(-0.5, 0), (0.5, 0)], cost=lambda x, y: 2 + x)
    status, output, _ = command("verify", tmp_path / "out", "--inputs")
    assert status == 0 and "not checked: the network's price: `cost` was not" in output
    assert "not checked: the terminals" in output


def test_a_result_records_its_inputs_options_and_versions(tmp_path):
    files = heights_in_centimetres(tmp_path)
    audit(tmp_path, **files, alpha=0.5)
    details = ms.load(tmp_path / "out").details
    assert details["inputs"] == [
        {"role": role, "path": path.name, "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
        for role, path in zip(("domain", "terminals"), files.values(), strict=True)
    ]
    assert details["options"].items() >= {"alpha": 0.5, "gap": 0.05, "solver": "admm"}.items()
    assert (
        details["versions"].items()
        >= {"numpy": np.__version__, "rasterio": rasterio.__version__}.items()
    )


def test_a_second_run_gives_the_same_network_and_bound(tmp_path, command):
    def run(name):
        files = ROOT / "meshes/function_graph.obj", ROOT / "meshes/function_graph.csv"
        command(
            "solve",
            *files,
            "--alpha",
            0.5,
            "--threads",
            1,
            "--no-picture",
            "--out",
            tmp_path / name,
        )
        summary = json.loads((tmp_path / name / "summary.json").read_text())
        figures = [summary[key] for key in ("network_cost", "lower_bound", "details")]
        return figures, ms.load(tmp_path / name).network.points.tolist()

    assert run("first") == run("second")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "N44W072.hgt",
        "whitebox_DEM.tif",
        "rhine_elv0.tif",
        "gridfinder_costs.tif",
        *(f"circuitscape_{size}.tif" for size in ("1m", "6m", "24m", "noisy")),
    ],
)
def test_a_real_map_passes_the_audit(name, tmp_path):
    with rasterio.open(path := data(f"maps/{name}")) as file:
        row, column = file.height // 2, file.width // 2
        parts = ndimage.label(file.read_masks(1, window=((row, row + 50), (column, column + 50))))[
            0
        ]
        pixels = np.argwhere(parts == np.bincount(parts[parts > 0]).argmax()) + [row, column]
        sites = table(
            tmp_path, np.transpose(file.xy(*np.random.default_rng(0).choice(pixels, 4).T))
        )
    is_cost = name.startswith(("gridfinder", "circuitscape"))
    files = {"domain": "plane", "cost": path} if is_cost else {"domain": path}
    verification = audit(tmp_path, sites=sites, cycles=0, **files)
    assert verification and not verification.unchecked
