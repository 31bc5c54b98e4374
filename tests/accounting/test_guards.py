"""What is too large is refused unread, users' text stays text, and nothing is fetched."""

import json
import subprocess
import sys
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import shapely
from maps import geotiff, layer
from support import ROOT

import manifold_steiner as ms

ENDS = np.array([(500_025.0, 4_999_895), (500_175, 4_999_895)])


def test_oversized_files_are_refused_within_four_gigabytes(tmp_path):
    program = """
import resource, sys
from pathlib import Path
import manifold_steiner as ms
from benchmarks.oversized import jobs

listed = list(jobs(Path(sys.argv[1])))
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
for name, arguments in listed:
    try:
        ms.solve(*arguments)
    except ms.InputError as error:
        print(name, error)
"""
    call = [sys.executable, "-c", program, tmp_path]
    done = subprocess.run(call, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    lines, causes = done.stdout.splitlines(), ("the limit", "too deeply")
    assert len(lines) == 30
    assert [line for line in lines if not any(cause in line for cause in causes)] == []


def test_no_text_of_a_loaded_result_becomes_html(result):
    markup = "<script>alert(1)</script>"
    assert markup not in replace(result, status=markup, notes=[markup])._repr_html_()


def test_names_reach_the_terminal_as_text(tmp_path, command):
    name = ":smile: \x1b]0;owned\x07"
    table = f"name,x,y,mass,capacity\n{name},0,0,1,\n{name},0,0,1,\n{name},1,0,,inf\n"
    (tmp_path / "t.csv").write_text(table)
    status, output, notes = command("solve", "plane", tmp_path / "t.csv")
    (tmp_path / "t.csv").write_text(table.replace(",0,0,", ",0,zero,"))
    error = command("solve", "plane", tmp_path / "t.csv")[2]
    assert status == 0
    for text in (output, notes, error):
        assert r":smile: \x1b]0;owned\x07" in text and "\x1b" not in text


@pytest.fixture
def server(monkeypatch):
    """A server on the loopback, as its address and the list of the requests that it has had."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

        do_HEAD = do_POST = do_GET

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")  # so that no proxy's setting does the guarding
    with HTTPServer(("127.0.0.1", 0), Handler) as own:
        threading.Thread(target=own.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{own.server_port}", requests
        own.shutdown()


def solve_apart(folder, *arguments):
    """GDAL may hold the interpreter's lock while it waits, which would stop the server."""
    call = [sys.executable, "-m", "manifold_steiner", "solve", *map(str, arguments), "--gap", "0.1"]
    return subprocess.run(
        call, cwd=folder, capture_output=True, text=True, timeout=300, check=False
    )


def virtual(source):
    return (
        '<VRTDataset rasterXSize="20" rasterYSize="20">'
        "<GeoTransform>500000,10,0,5000000,0,-10</GeoTransform>"
        '<VRTRasterBand dataType="Float64" band="1"><SimpleSource>'
        f'<SourceFilename relativeToVRT="1">{source}</SourceFilename>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )


SERVICE = (
    '<GDAL_WMS><Service name="TiledWMS"><ServerUrl>URL/wms?</ServerUrl>'
    "<TiledGroupName>a</TiledGroupName></Service></GDAL_WMS>"
)
VIRTUAL_LAYER = (
    '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>URL/a.json</SrcDataSource>'
    "</OGRVRTLayer></OGRVRTDataSource>"
)
LINKED = {"type": "FeatureCollection", "features": []}
LINKED |= {"crs": {"type": "link", "properties": {"href": "URL/crs", "type": "proj4"}}}


@pytest.mark.parametrize(
    "files",
    [
        {"a.vrt": virtual("/vsicurl/URL/a.tif")},
        {"a.tif": virtual("URL/a.tif")},
        {"a.vrt": virtual("b.xml"), "b.xml": SERVICE},
        {"a.xml": SERVICE},
        {"a.gml": VIRTUAL_LAYER},
        {"a.gml": "<OGRWFSDataSource><URL>URL/wfs</URL></OGRWFSDataSource>"},
        {"a.kml": json.dumps(LINKED)},
    ],
    ids=["remote file", "disguised", "nested", "service", "layer", "feature service", "link"],
)
def test_a_file_cannot_open_the_network(files, server, tmp_path):
    address, requests = server
    for name, text in files.items():
        (tmp_path / name).write_text(text.replace("URL/", f"{address}/"))
    np.savetxt(tmp_path / "ends.txt", ENDS)
    done = solve_apart(tmp_path, next(iter(files)), "ends.txt")
    assert (done.returncode, requests) == (2, [])


def test_a_local_name_is_never_a_url(server, tmp_path):
    address, requests = server
    folder = tmp_path / address.replace("//", "/")
    folder.mkdir(parents=True)
    geotiff(folder / "a.tif", np.zeros((20, 20)))
    layer(tmp_path / "a.gpkg", shapely.points(ENDS)).rename(folder / "a.gpkg")
    done = solve_apart(tmp_path, f"{address}/a.tif", f"{address}/a.gpkg")
    assert "network cost    150\n" in done.stdout
    assert solve_apart(tmp_path, f"/vsicurl/{address}/a.gpkg", "a.csv").returncode == 2
    assert requests == []


def test_a_virtual_raster_of_local_files_is_read(tmp_path):
    geotiff(tmp_path / "tile.tif", np.zeros((20, 20)))
    (tmp_path / "a.vrt").write_text(virtual("tile.tif"))
    assert ms.solve(tmp_path / "a.vrt", ENDS).network.cost == pytest.approx(150)
