"""Files that are past the limits, each in as few bytes as its format allows."""

import base64
import gzip
import json
import resource
import statistics
import struct
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, repeat
from pathlib import Path

from manifold_steiner import InputError

from .harness import Row, timed

MANY = 40_000_000  # cells
_BLOCK = 100_000


def _packed(path: Path, head: bytes, entry: bytes, count: int) -> None:
    """Write a gzipped file of a head and many equal entries, as members that are packed once."""
    block = gzip.compress(entry * _BLOCK)
    path.write_bytes(gzip.compress(head) + block * (count // _BLOCK))


def _zipped(path: Path, member: str, parts: Iterable[bytes]) -> None:
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(member, "w", force_zip64=True) as file,
    ):
        for part in parts:
            file.write(part)


def _text(content: str) -> Callable[[Path], object]:
    return lambda path: path.write_text(content)


def _rectilinear(path: Path) -> None:
    import numpy as np
    import pyvista as pv

    pv.RectilinearGrid(*[np.arange(1000.0)] * 3).save(path)


def _far_cell(path: Path) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "x", 1
    book.save(path)


def _sparse_raster(path: Path) -> None:
    import rasterio

    grid = rasterio.Affine(1, 0, 0, 0, -1, 60_000)
    profile = {"count": 1, "dtype": "float32", "transform": grid, "tiled": True, "sparse_ok": True}
    with rasterio.MemoryFile() as memory:
        memory.open(driver="GTiff", width=60_000, height=60_000, **profile).close()
        data = memory.read()
    path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)


def _many_points(path: Path) -> None:
    import numpy as np
    import pyogrio
    import shapely

    points = shapely.to_wkb(shapely.points(np.arange(600_000.0).reshape(-1, 2)))
    pyogrio.raw.write(path, points, [], [], crs="EPSG:32633", geometry_type="Point")


def _instanced(path: Path) -> None:
    """Write glTF whose nodes all use one mesh."""
    data = bytes(12 * 300_000)
    scene = {
        "buffers": [{"uri": "data:;base64," + base64.b64encode(data).decode()}],
        "bufferViews": [{"buffer": 0, "byteLength": len(data)}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 300_000, "type": "VEC3"}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "nodes": [{"mesh": 0}] * 400,
    }
    path.write_text(json.dumps(scene))


def _gifti(path: Path) -> None:
    data = base64.b64encode(zlib.compress(bytes(1000))).decode()
    path.write_text(f'<GIFTI><DataArray Dim0="{MANY}" Dim1="3"><Data>{data}</Data></DataArray>')


_FACET = b"facet normal 0 0 1\nouter loop\n" + b"vertex 0 0 0\n" * 3 + b"endloop\nendfacet\n"
_POINT = b'{"type": "Feature", "geometry": {"type": "Point", "coordinates": [0, 0]}},'
_NEST = '{"type": "GeometryCollection", "geometries": ['
DOMAINS: dict[str, Callable[[Path], object]] = {
    "binary.stl.gz": lambda p: _packed(p, bytes(80) + struct.pack("<I", MANY), bytes(50), MANY),
    "text.stl.gz": lambda p: _packed(p, b"solid a\n", _FACET, MANY),
    "a.obj.gz": lambda p: _packed(p, b"v 0 0 0\n", b"f 1 1 1\n", MANY),
    "blank.off.gz": lambda p: _packed(p, b"OFF\n", b" " * 100, MANY),
    "a.off": _text(f"OFF\n3 {MANY} 0\n"),
    "a.ply": _text(f"ply\nformat ascii 1.0\nelement face {MANY}\nend_header\n"),
    "a.msh": _text(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Elements\n{MANY}\n"),
    "a.mesh": _text(f"MeshVersionFormatted 2\nTriangles\n{MANY}\n"),
    "a.vtr": _rectilinear,
    "a.vtk": _rectilinear,
    "a.vtu": _text(f'<VTKFile><UnstructuredGrid><Piece NumberOfCells="{MANY}">'),
    "a.gltf": _instanced,
    "a.gii": _gifti,
    "lh.pial": lambda p: p.write_bytes(b"\xff\xff\xfea\n\n" + struct.pack(">ii", MANY, 2 * MANY)),
    "a.asc": _text("ncols 90000\nnrows 90000\ncellsize 1\n"),
    "a.tif": _sparse_raster,
    "a.tif.gz": _sparse_raster,
    "a.stp": _text("SECTION Graph\nNodes 1000000000\nEdges 1\nE 1 1000000000 1\nEND\n"),
    "a.graphml.gz": lambda p: _packed(p, b"<graphml>", b'<edge source="a" target="b"/>', MANY),
    "deep.gltf": _text("[" * 100_000),
    "a.zip": lambda p: _zipped(p, "a.geojson", repeat(bytes(10_000_000), 101)),
}
TERMINALS: dict[str, Callable[[Path], object]] = {
    "a.csv": lambda p: p.write_bytes(b"x,y\n" + b"1,2\n" * 20_000_000),
    "deep.csv": _text("WKT\n" + ("GEOMETRYCOLLECTION(" * 6000 + ")" * 6000 + "\n") * 2),
    "a.xlsx": _far_cell,
    "bomb.xlsx": lambda p: _zipped(p, "xl/sharedStrings.xml", repeat(bytes(10_000_000), 6)),
    "a.geojson": lambda p: p.write_bytes(b'{"features": [' + _POINT * 2_000_000),
    "deep.geojson": _text(_NEST * 20_000 + "]}" * 20_000),
    "deep.mrk.json": _text("[" * 100_000),
    "a.gpkg": _many_points,
    "a.shp": _many_points,
}


def jobs(folder: Path) -> Iterable[tuple[str, list[str]]]:
    """Yield the name of each file, written in a folder, and the arguments that solve with it."""
    ends = folder / "ends.csv"
    ends.write_text("x,y\n5,5\n59000,59000\n")
    for name, write in chain(DOMAINS.items(), TERMINALS.items()):
        write(path := folder / name)
        yield name, [str(path), str(ends)] if name in DOMAINS else ["plane", str(path)]


def oversized() -> Iterator[Row]:
    """Time the command's refusal of each file, with its address space capped at 4 GB."""
    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (4 * 10**9,) * 2)
    seconds, refused = {}, 0
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in jobs(Path(folder)):
            call = [sys.executable, "-m", "manifold_steiner", "solve", *arguments]
            run = partial(subprocess.run, call, capture_output=True, preexec_fn=cap, check=False)
            seconds[name], done = timed(run)
            refused += done.returncode == InputError.exit_status
    slowest = max(seconds, key=seconds.get)
    figures = {
        "Refused": f"{refused} of {len(seconds)}",
        "Median time": f"{statistics.median(seconds.values()):.1f} s",
        "Longest time": f"{seconds[slowest]:.1f} s (`{slowest}`)",
    }
    yield Row("Files past the limits", figures)
