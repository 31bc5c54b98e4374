"""Valid files in their formats' less common forms, and damaged ones."""

import base64
import contextlib
import gzip
import json
import re
import resource
import struct
import subprocess
import sys
from pathlib import Path

import meshio
import nibabel
import numpy as np
import pytest
from support import PACE, ROOT, cube, hills, sheet, usgs_ramp

import manifold_steiner as ms
from manifold_steiner.readers.formats import read_domain
from manifold_steiner.readers.tabular.table import read_terminals

SQUARE = "0 0 0\n1 0 0\n1 1 0\n0 1 0\n"
ESRI = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 4\n6 6 5\n3 3 3\n"
HEAD = "$MeshFormat\n{} 0 8\n$EndMeshFormat\n"
NODES_2 = HEAD.format(2.2) + "$Nodes\n5\n9 0 0 0\n3 1 0 0\n5 0 1 0\n7 0 0 1\n4 0 0 -1\n$EndNodes\n"
NODES_4 = (
    "$Nodes\n2 4 1 4\n0 5 0 1\n4\n0 0 0\n2 2 1 3\n3\n2\n1\n1 0 0 .1 .2\n1 1 0 .3 .4\n0 1 0 .5 .6\n"
)
ELEMENTS_4 = "$Elements\n2 3 1 9\n0 5 15 1\n9 4\n2 2 2 2\n2 4 3 2\n1 4 2 1\n$EndElements\n"
PARTS_4 = (
    "$PartitionedEntities\n2\n0\n0 0 1 0\n2 2 1 1 1 0 0 0 1 1 0 1 6 0\n$EndPartitionedEntities\n"
)
GMSH_4 = HEAD.format(4.1) + PARTS_4 + NODES_4 + "$EndNodes\n" + ELEMENTS_4
FACET = "facet normal 0 0 1\nouter loop\nvertex {}\nvertex {}\nvertex {}\nendloop\nendfacet\n"
HALVES = [FACET.format("0 0 0", *pair) for pair in (("1 0 0", "1 1 0"), ("1 1 0", "0 1 0"))]
PLY = "ply\nformat ascii 1.0\n{}element vertex 4\n" + "".join(
    f"property float {a}\n" for a in "xyz"
)
MEDIT = "MeshVersionFormatted 2\nDimension 3\nVertices\n{}\n{}\nEnd\n"


def view(kind, name, *rows):
    return (
        f'${kind}\n1\n"{name}"\n1\n0\n3\n0\n1\n{len(rows)}\n' + "\n".join(rows) + f"\n$End{kind}\n"
    )


def medit(points, elements):
    return MEDIT.format(len(points), "".join(f"{x} {y} {z} 0\n" for x, y, z in points) + elements)


def gltf(nodes, mode=4, indices=(0, 1, 2, 0, 2, 3), **more):
    blob = np.loadtxt(SQUARE.splitlines(), "<f4").tobytes() + np.array(indices, "<u2").tobytes()
    uri = "data:application/octet-stream;base64," + base64.b64encode(blob).decode()
    primitive = {"attributes": {"POSITION": 0}, "indices": 1, "mode": mode}
    accessors = [
        {"bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3"},
        {
            "bufferView": 0,
            "byteOffset": 48,
            "componentType": 5123,
            "count": len(indices),
            "type": "SCALAR",
        },
    ]
    scene = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": nodes,
        "meshes": [{"primitives": [primitive]}],
        "buffers": [{"byteLength": len(blob), "uri": uri}],
        "bufferViews": [{"buffer": 0, "byteLength": len(blob)}],
        "accessors": accessors,
    }
    return json.dumps(scene | more)


def glb(text):
    scene = json.loads(text)
    blob = base64.b64decode(scene["buffers"][0].pop("uri").partition(",")[2])
    body = json.dumps(scene).encode().ljust(1000)
    chunks = (
        struct.pack("<I4s", 1000, b"JSON") + body + struct.pack("<I4s", len(blob), b"BIN") + blob
    )
    return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


def binary_stl(count, tail=b""):
    corners = np.loadtxt(SQUARE.splitlines(), "<f4")[[[0, 0, 1, 2], [0, 0, 2, 3]]]
    facets = b"".join(facet.tobytes() + b"\0\0" for facet in corners)
    return b"solid".ljust(80) + struct.pack("<I", count) + facets + tail


FAR = [
    {"children": [1], "translation": [5e5 + 0.1, 52e5 + 0.2, 0]},
    {"mesh": 0, "rotation": [0, 0, 1, 1]},
]
P2 = [(0, 0, 0), (2, 0, 0), (0, 1, 0), (1, 0, 0), (1, 0.5, 0), (0, 0.5, 0)]
PRISM = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (0, 1))]
PRISM += [
    np.mean([PRISM[int(k)] for k in edge], axis=0)
    for edge in ("01", "02", "03", "12", "14", "25", "34", "35", "45")
]
# Each file's content, and the area of its surface.
VALID = {
    "partitioned.msh": (GMSH_4, 1),
    "two groups.msh": (
        NODES_2
        + "$Elements\n3\n1 4 2 1 1 9 3 5 7\n2 4 2 2 1 9 3 5 7\n3 4 2 1 1 9 5 3 4\n$EndElements\n",
        2 + np.sqrt(3),
    ),
    "two types.msh": (
        NODES_2
        + "$Elements\n2\n8 2 0 9 3 5\n6 4 0 9 3 5 7\n$EndElements\n"
        + view("ElementData", "k", "6 1", "8 2"),
        1.5 + np.sqrt(3) / 2,
    ),
    "prism.msh": (
        HEAD.format(2.2)
        + "$Nodes\n15\n"
        + "".join(f"{k} {x} {y} {z}\n" for k, (x, y, z) in enumerate(PRISM, 1))
        + f"$EndNodes\n$Elements\n1\n1 18 0 {' '.join(map(str, range(1, 16)))}\n$EndElements\n",
        3 + np.sqrt(2),
    ),
    "pyramid.mesh": (
        medit(
            [*cube()[0], (0.5, 0.5, 2.2)],
            "Hexahedra\n1\n1 5 7 3 2 6 8 4 1\nPyramids\n1\n2 6 8 4 9 1",
        ),
        5 + 2.6,
    ),
    "curved.mesh": (medit(P2, "TrianglesP2\n1\n1 2 3 4 5 6 1"), 1),
    "fortran.mesh": (
        medit([("0", "0", "0"), ("2.0D+00", 0, 0), (0, 1, 0)], "Triangles 1 1 2 3 1"),
        1,
    ),
    "named.stl": ("solid faceted vertex 1 2 3\n" + "".join(HALVES) + "endsolid faceted\n", 1),
    "two solids.stl": ("".join(f"solid a\n{half}endsolid a\n" for half in HALVES), 1),
    "one line.stl": (f"SOLID a {''.join(HALVES)} endsolid a".replace("\n", " "), 1),
    "no count.stl": (binary_stl(0), 1),
    "padded.stl": (binary_stl(2, bytes(300)), 1),
    "prefixes.off": (
        "NCOFF\n4 1 0\n" + SQUARE.replace("\n", " 0 0 1 9 9 9 9\n") + "4 0 1 2 3 1 0 0\n",
        1,
    ),
    "no keyword.off": (f"4 1 0\n{SQUARE}4 0 1 2 3\n", 1),
    "one line.off": (f"OFF 4 1 0 {SQUARE}4 0 1 2 3".replace("\n", " "), 1),
    "homogeneous.off": ("4OFF\n4 1 0\n" + SQUARE.replace("\n", " 2\n") + "4 0 1 2 3\n", 0.25),
    "flat.off": ("nOFF\n2\n3 1 0\n0 0\n2 0\n0 1\n3 0 1 2\n", 1),
    "strips.ply": (
        PLY.format("")
        + f"element tristrips 1\nproperty list int int vertex_indices\nend_header\n{SQUARE}"
        + "9 0 1 3 -1 1 1 3 2 -1\n",
        1,
    ),
    "comment.ply": (
        PLY.format("comment see end_header\n")
        + f"element face 1\nproperty list uint8 int vertex_index\nend_header\n{SQUARE}4 0 1 2 3\n",
        1,
    ),
    "far.gltf": (gltf(FAR), 1),
    "far.glb": (glb(gltf([FAR[0], FAR[1] | {"scale": [1.3] * 3}])), 1.69),
    "strip.gltf": (gltf([{"mesh": 0}], 5, (0, 1, 3, 2)), 1),
    "fan.gltf": (
        gltf([{"mesh": 0, "matrix": np.diag([2, 3, 1, 1]).ravel().tolist()}], 6, range(4)),
        6,
    ),
}


def written(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize("name", VALID)
def test_a_valid_file_gives_its_whole_surface(name, tmp_path):
    mesh = ms.read_mesh(path := written(tmp_path, name, VALID[name][0]))
    result = ms.solve(path, mesh.faces[1:3], gap=0.1)
    assert result.surface.area == pytest.approx(VALID[name][1], rel=1e-8)


def test_gmsh_views_and_groups_go_by_tag(tmp_path):
    views = view("NodeData", "n", "1 10", "2 20", "3 30", "4 40") + view("ElementData", "e", "1 5")
    views += view("ElementData", "e", "2 6") + view("ElementNodeData", "m", "1 3 1 2 6")
    found = read_domain(written(tmp_path, "a.msh", GMSH_4 + views))
    assert found.point_data["n"].tolist() == [40, 30, 20, 10]
    assert found.face_data["e"].tolist() == [6, 5] and found.face_data[
        "gmsh:physical"
    ].tolist() == [6, 6]
    np.testing.assert_array_equal(found.face_data["m"], [np.nan, 3])


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["2.2", "4.0", "4.1"])
def test_each_version_of_gmsh_keeps_its_numbering(version, binary, tmp_path):
    points, triangles = hills(3, 0)
    mesh = meshio.Mesh(points, [("triangle", triangles.astype(np.int32))])
    meshio.gmsh.write(tmp_path / "a.msh", mesh, version, binary)
    found = read_domain(tmp_path / "a.msh")
    np.testing.assert_array_equal(found.points, points)
    np.testing.assert_array_equal(found.corners, triangles.ravel())


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        (
            "a.msh",
            NODES_2 + "$Elements\n2\n1 2 0 9 3 4\n2 4 0 9 3 5 7\n$EndElements\n",
            "no sides of its volume elements",
        ),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\nsurf 0 1 0 1 1 2 3\n", "free-form"),
    ],
)
def test_no_part_of_a_surface_is_left_out(name, content, words, tmp_path):
    with pytest.raises(ms.InputError, match=words):
        ms.solve(written(tmp_path, name, content), [0, 1])


def test_periodic_links_are_noted(tmp_path):
    file = written(tmp_path, "a.msh", GMSH_4 + "$Periodic\n0\n$EndPeriodic\n")
    assert "periodic links" in ms.solve(file, [0, 1], gap=0.1).notes[0]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("part.stp", "ISO-10303-21;\nHEADER;", "STEP format.*Gmsh or FreeCAD"),
        ("part.STEP", "ISO-10303-21;", "STEP format"),
        ("part.3mf", "PK\3\4", "3MF format.*export"),
        ("a.gltf", gltf(FAR, extensionsRequired=["KHR_draco_mesh_compression"]), "draco"),
        ("a.gltf", gltf(FAR, buffers=[{"uri": "gone.bin"}]), "gone.bin is no file beside it"),
        ("a.ply", PLY.format("") + f"end_header\n{SQUARE}", "point cloud"),
        ("a.msh", "$NOD\n0\n$ENDNOD\n", "version 1"),
        ("a.mesh", medit(P2, "Edges\n1\n1 2 0"), "no surface or volume elements"),
    ],
)
def test_a_whole_file_that_cannot_be_used_is_not_called_damaged(name, content, words, tmp_path):
    with pytest.raises(ms.InputError, match=words) as caught:
        ms.read_mesh(written(tmp_path, name, content))
    assert "damaged" not in str(caught.value).replace(str(tmp_path), "")


@pytest.mark.parametrize("name", ["a.surf.gii", "a.GII.gz", "lh.pial"])
def test_surfaces_of_the_brain(name, tmp_path, command, monkeypatch):
    (points, triangles), path = sheet(2), tmp_path / name
    if name == "lh.pial":
        nibabel.freesurfer.write_geometry(path, points, triangles)
    else:
        arrays = (
            (points, "pointset", "float32"),
            (triangles, "triangle", "int32"),
            (np.full(9, 3), "shape", "float32"),
        )
        image = nibabel.GiftiImage(darrays=[nibabel.gifti.GiftiDataArray(*a) for a in arrays])
        path.write_bytes(
            gzip.compress(image.to_bytes()) if name.endswith("gz") else image.to_bytes()
        )
    cost = 3 if name == "lh.pial" else "shape"
    assert ms.solve(path, [0, 5], cost=cost).network.cost == pytest.approx(3 * np.hypot(1, 0.5))
    for module in ("nibabel", "nibabel.freesurfer"):
        monkeypatch.setitem(sys.modules, module, None)
    status, _, errors = command("solve", path, ms.sample_path("plate.csv"))
    assert status == 3 and "pip install 'manifold-steiner[formats]'" in errors


def patches(offset, digits):
    """Two unit squares side by side, meshed apart, tilted, and rounded as a file would."""
    (left, few), (right, many) = sheet(3), sheet(7)
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3))).Q
    exact = np.vstack([left, right + [1, 0, 0], [(0.8, 0.45, 0), (1.2, 0.45, 0)]]) @ turn + offset
    points = exact.astype(np.float32) if digits is None else np.char.mod(digits, exact)
    return (points[:-2].astype(float), np.vstack([few, many + len(left)])), exact[-2:]


@pytest.mark.parametrize(
    ("offset", "digits"),
    [(0, "%.17g"), (0, None), (300, None), (300, "%.9g"), (3, "%e"), (3, "%g"), (0, "%f")],
)
def test_a_t_junction_is_no_slit(offset, digits):
    result = ms.solve(*patches(offset, digits))
    assert result.network.cost == pytest.approx(0.4, rel=1e-3) and result.gap <= 0.005
    assert "mesh: mended 8 T-junctions" in result.notes


def test_an_opening_too_wide_for_rounding_stays_a_slit_with_a_note():
    points = [(0, 0), (1, 0), (1, 2), (1.001, 1), (2, 1)]
    result = ms.solve((points, [(0, 1, 2), (1, 4, 3), (3, 4, 2)]), [(0.8, 1), (1.2, 1)])
    assert (
        result.network.cost == pytest.approx(2 * np.hypot(0.2, 1)) and "slits" in result.notes[-1]
    )


def fuzz(folder):
    """Run in a process of its own, under a cap on memory and on processor time."""
    from manifold_steiner.geometry.mending.repair import mend

    pages = int(Path("/proc/self/statm").read_text().split()[0])
    resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 2**30,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (600, 600))
    random = np.random.default_rng(0)
    words = [b"-1", b"0", b"999999999", b"9" * 30, b"1e308", b"nan", b""]
    for path in sorted(Path(folder).iterdir()):
        whole = path.read_bytes()
        numbers = list(re.finditer(rb"\d+", whole))
        for trial in range(120):
            data, at = bytearray(whole), random.integers(len(whole))
            if trial % 4 == 0:
                del data[at : at + random.choice([3, len(whole)])]
            elif trial % 4 == 1 or not numbers:
                data[at : at + 4] = random.choice(
                    [random.bytes(4), b"\xff\xff\xff\x7f", b"\xff" * 4]
                )
            else:
                data[slice(*numbers[random.integers(len(numbers))].span())] = words[
                    random.integers(7)
                ]
            path.write_bytes(data)
            print(path.name, trial, flush=True)
            with contextlib.suppress(ms.InputError):
                found = read_terminals(path) if path.suffix == ".csv" else read_domain(path)
                if hasattr(found, "corners"):
                    mesh = mend(found.polygons() if path.suffix in (".asc", ".dem") else found)[0]
                    assert np.isfinite(mesh.points).all() and (mesh.volumes > 0).all()


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process")
def test_a_damaged_file_is_refused_or_gives_a_valid_mesh(tmp_path):
    points, triangles = hills(2, 0)
    mesh = meshio.Mesh(points, [("triangle", triangles.astype(np.int32))])
    for name in ("a.obj", "binary.ply", "a.mesh", "a.off"):
        mesh.write(tmp_path / name)
    for version in ("2.2", "4.0", "4.1"):
        meshio.gmsh.write(tmp_path / f"binary {version}.msh", mesh, version, True)
    others = {
        "a.asc": ESRI,
        "a.dem": usgs_ramp(),
        "a.stp": PACE,
        "a.csv": "x,y,mass\n1,2,3\n4,5,-3\n",
    }
    for name, content in ({name: pair[0] for name, pair in VALID.items()} | others).items():
        written(tmp_path, name, content)
    code = f"import runpy; runpy.run_path({__file__!r})['fuzz']({str(tmp_path)!r})"
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", code],
        cwd=ROOT / "tests",
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-60:] + done.stderr[-1500:]


@pytest.mark.parametrize(
    "content",
    [
        PACE.replace("EOF", "SECTION NodeWeights\nNW 0\nNW 7\nNW 0\nNW 0\nEND\nEOF"),
        PACE.replace("EOF", "SECTION MaximumDegrees\nMD 2\nMD 2\nMD 2\nMD 2\nEND\nEOF"),
        PACE.replace("EOF", "SECTION Presolve\nFixed 9\nEND\nEOF"),
        PACE.replace("Edges 4", "Edges 4\nHopLimit 1"),
    ],
    ids=["node weights", "degrees", "presolved", "hops"],
)
def test_a_variant_of_the_steiner_problem_is_refused(content, tmp_path):
    with pytest.raises(ms.InputError, match="only the plain Steiner problem"):
        ms.solve(written(tmp_path, "a.stp", content))


def esri(folder, rows, no_data=None):
    """Return the path of an Esri grid whose pixels are two wide."""
    head = f"ncols {len(rows[0].split())}\nnrows {len(rows)}\n"
    head += "xllcorner 0\nyllcorner 0\ncellsize 2\n"
    head += "" if no_data is None else f"NODATA_value {no_data}\n"
    return written(folder, "a.asc", head + "\n".join(rows) + "\n")


@pytest.mark.parametrize(
    ("declared", "stored"),
    [
        ("-777.7", repr(float(np.float32(-777.7)))),
        ("-3.4e+38", repr(float(np.float32(-3.4e38)))),
        (repr(float(np.finfo("f4").min)), "-3.402823e+38"),
        ("null", "null"),
    ],
)
def test_no_data_in_any_precision_is_a_wall(declared, stored, tmp_path):
    wall, ends = f"0.5 0.5 {stored} 0.5 0.5", [(1, 1), (9, 1)]
    with pytest.raises(ms.InputError, match="not connected"):
        ms.solve(esri(tmp_path, [wall] * 3, declared), ends)
    with_gap = ms.solve(esri(tmp_path, ["0.5 " * 5, wall, wall], declared), ends)
    assert 8 * 1.2 < with_gap.network.cost < 8 * 1.7


def test_a_strip_of_data_one_pixel_wide_is_crossed(tmp_path):
    banks = "1 1 -9 -9 -9 1 1"
    result = ms.solve(esri(tmp_path, [banks, "1 " * 7, banks], -9), [(1, 3), (13, 3)])
    assert result.network.cost == pytest.approx(12)


def test_a_saddle_between_four_heights_is_crossed(tmp_path):
    result = ms.solve(esri(tmp_path, ["9 0", "1 7"]), [(1, 1), (3, 3)])
    assert result.status == "gap_reached"
    assert result.network.cost >= np.sqrt(8 + 1) * (1 - 1e-9)


def test_heights_of_zero_in_a_table_are_no_heights_on_a_map(tmp_path):
    ramp = esri(tmp_path, [f"{100 + 1.5 * row} " * 6 for row in range(6)])
    assert ms.solve(ramp, [(3, 1, 0), (3, 9, 0)]).network.cost == pytest.approx(10)


def test_the_older_usgs_header_gives_the_same_surface(tmp_path):
    newer = usgs_ramp()
    older = written(tmp_path, "older.dem", newer[:864] + newer[1024:])
    cost = ms.solve(written(tmp_path, "newer.dem", newer), [0, 5]).network.cost
    assert ms.solve(older, [0, 5]).network.cost == pytest.approx(cost)
