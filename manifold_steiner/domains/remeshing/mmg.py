"""Remeshing a surface with the `mmgs` program of the Mmg platform."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError, MissingComponentError, SolverError
from ...geometry.mesh import Mesh
from ...geometry.orientation import is_oriented_manifold
from ...geometry.refinement.bisection import bisect
from ...readers.mesh_files.medit import read_medit
from ...support.arrays import Array, components, lengths
from ...support.clock import Stopped
from ...support.kdtree import kd_tree
from .folds import CREASE, bends, unfolded

_HAUSDORFF = 0.004  # of the mesh's size
_HAUSDORFF_OF_THIN = 0.08  # of a thin part's radius; Mmg keeps well within it
_LONGEST_CELL = 6  # in typical chords
_LOW_FAILURE = 1  # the exit status with which Mmg stops early, and still writes a conforming mesh
_PATIENCE = 60  # seconds, and one more for each thousand triangles
_GRADATION = 1.7
_ATTEMPTS = (1.0, 0.87, 1.15, 0.75)  # factors on the sizes; rounding decides which runs go wrong


class Labels(NamedTuple):
    """Mmg keeps the borders between cells of different labels, and each edge that has one."""

    cells: Array  # (cells,)
    edges: Array  # (edges,) zero for none


def find_program() -> str:
    """Return `mmgs` from the PATH or, failing that, the one that mmgpy ships."""
    package = find_spec("mmgpy")
    shipped = [str(Path(package.origin).parent / "bin")] if package and package.origin else []
    for folder in [*os.get_exec_path(), *shipped]:
        for name in ("mmgs_O3", "mmgs"):
            if folder and (found := shutil.which(name, path=folder)):
                return found
    raise MissingComponentError(
        "Mmg's program mmgs was not found. Install it with `pip install mmgpy`, or use "
        "--refine bisect."
    )


def remesh(
    mesh: Mesh,
    sizes: Array,
    terminals: Array,
    stopped: Callable[[], bool],
    labels: Labels | None = None,
) -> tuple[Mesh, Array] | None:
    """Return a mesh with edges of about `sizes` (vertices,), and the terminals' new vertices.

    Boundaries, creases, borders between costs, `labels` and the terminals stay where they are.
    Returns None unless the mesh is an oriented manifold, or if Mmg keeps folding or tearing it.
    """
    if not is_oriented_manifold(mesh):
        return None
    labels = labels or Labels(np.zeros(len(mesh.cells)), np.zeros(len(mesh.edges)))
    for factor in _ATTEMPTS:
        new = _attempt(mesh, factor * sizes, terminals, labels, stopped)
        distances, placed = kd_tree(new.points).query(mesh.points[terminals])
        whole = distances.max() <= 1e-9 and new.volumes.min() > 0 and _shape(new) == _shape(mesh)
        if whole and (mended := unfolded(new, mesh, placed)) is not None:
            return mended, placed
        sizes = _gentler(mesh, sizes)
    return None


def _gentler(mesh: Mesh, sizes: Array) -> Array:
    """Return the sizes, with none far below those of its neighbours, which is where Mmg folds."""
    ends, logs = mesh.edges.ravel(), np.log(sizes)[mesh.edges[:, ::-1].ravel()]
    return np.maximum(sizes, np.exp(np.bincount(ends, logs) / np.bincount(ends)))


def _shape(mesh: Mesh) -> tuple[int, bool]:
    """Return Euler's characteristic, and whether every edge has at most two cells."""
    return len(mesh.points) - len(mesh.edges) + len(mesh.cells), mesh.edge_valence.max() <= 2


def _tolerances(mesh: Mesh) -> tuple[float, float]:
    """Return how far Mmg may stray from the surface, and a typical chord that strays so far."""
    bending = mesh.edge_lengths @ np.arccos(bends(mesh)[0].clip(-1, 1))
    radius = float(mesh.volumes.sum() / max(bending, 1e-9))  # for a rod, its own
    distance = min(_HAUSDORFF * max(mesh.size, 1), _HAUSDORFF_OF_THIN * radius)
    return distance, float(np.sqrt(8 * distance * radius))


def shortened(mesh: Mesh, sizes: Array) -> tuple[Mesh, Array]:
    """Return the mesh with the needles along a thin part cut, and the `sizes` on its vertices.

    Mmg would bend each such needle far off the surface, and take minutes to mend that.
    """
    longest, cut = _LONGEST_CELL * _tolerances(mesh)[1], mesh
    while (is_long := cut.diameters > longest).any():
        cut = bisect(cut, is_long)[0]
    return cut, sizes if cut is mesh else sizes[kd_tree(mesh.points).query(cut.points)[1]]


def _attempt(
    mesh: Mesh, sizes: Array, terminals: Array, labels: Labels, stopped: Callable[[], bool]
) -> Mesh:
    kinds, references = np.unique(
        np.column_stack([mesh.cost, labels.cells]), axis=0, return_inverse=True
    )
    costs, labels = kinds[:, 0], labels._replace(cells=references.ravel())
    distance, chord = _tolerances(mesh)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_mesh(folder / "in.mesh", mesh, sizes, labels, terminals)
        header = f"MeshVersionFormatted 2\nDimension 3\nSolAtVertices\n{len(sizes)}\n1 1"
        np.savetxt(folder / "in.sol", sizes, header=header, footer="End", comments="")
        arguments = ["-in", "in.mesh", "-sol", "in.sol", "-out", "out.mesh", "-nr"]
        arguments += ["-hausd", str(distance), "-hgrad", str(_GRADATION)]
        arguments += ["-hmin", str(min(sizes.min(), chord) / 2), "-hmax", str(sizes.max())]
        _run([find_program(), *arguments], folder, _PATIENCE + len(mesh.cells) / 1000, stopped)
        try:
            found = read_medit(folder / "out.mesh")
            found.check()
            cells = found.corners.reshape(-1, 3)
            cost = costs[found.face_data["ref"].astype(int)]
        except (InputError, ValueError, IndexError) as error:
            raise SolverError("Mmg wrote no usable mesh. Try --refine bisect.") from error
    return Mesh(found.points, cells, np.arange(len(cells)), cost).subset()


def _features(mesh: Mesh, sizes: Array, labels: Labels) -> tuple[Array, Array, Array]:
    """Return the edges to keep, which of them are creases, and the vertices at which they end or
    turn.
    """
    cosines, border = bends(mesh)
    crease = cosines < CREASE
    # A crease that is shorter than one new edge is the roughness of a scan, and would make folds.
    chains = components(mesh.edges[crease], len(sizes))[mesh.edges[:, 0]]
    crease &= np.bincount(chains, crease * mesh.edge_lengths / sizes[mesh.edges[:, 0]])[chains] > 1
    kept = crease | border | (labels.edges > 0)
    kept |= _is_mixed(mesh.cell_edges, labels.cells, len(kept))
    edges = mesh.edges[kept]
    headings = (mesh.points[edges[:, 1]] - mesh.points[edges[:, 0]]) / mesh.edge_lengths[kept, None]
    turns = np.zeros(mesh.points.shape)
    np.add.at(turns, edges, np.stack([headings, -headings], axis=1))
    turning = (lengths(turns) > 1e-7) | (np.bincount(edges.ravel(), minlength=len(turns)) > 2)
    turning |= _is_mixed(edges, labels.edges[kept], len(turning))
    return edges, np.flatnonzero(crease[kept]), np.flatnonzero(turning)


def _is_mixed(parts: Array, labels: Array, count: int) -> Array:
    """Flag each of `count` parts that is in rows of `parts` whose labels differ."""
    pairs = np.column_stack([parts.ravel(), np.repeat(labels, parts.shape[1])]).astype(np.int64)
    keys = np.unique(pairs[:, 0] + count * pairs[:, 1])
    return np.bincount(keys % count, minlength=count) > 1


def _write_mesh(path: Path, mesh: Mesh, sizes: Array, labels: Labels, terminals: Array) -> None:
    edges, ridges, corners = _features(mesh, sizes, labels)
    sections = {
        "Vertices": np.column_stack([mesh.points, np.zeros(len(mesh.points))]),
        "Triangles": np.column_stack([mesh.cells + 1, labels.cells]),
        "Edges": np.column_stack([edges + 1, np.ones(len(edges))]),
        "Ridges": ridges + 1,
        "Corners": corners + 1,
        "RequiredVertices": np.union1d(corners, terminals) + 1,
    }
    with path.open("w") as file:
        file.write("MeshVersionFormatted 2\nDimension 3\n")
        for name, table in sections.items():
            if len(table):
                np.savetxt(file, table, "%.17g", header=f"{name}\n{len(table)}", comments="")
        file.write("End\n")


def _run(command: list[str], folder: Path, patience: float, stopped: Callable[[], bool]) -> None:
    log, deadline = folder / "log", time.monotonic() + patience
    with log.open("wb") as output:
        try:
            process = subprocess.Popen(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        except OSError as error:
            raise SolverError(
                f"Mmg's program {command[0]} does not start: {error.strerror}."
            ) from error
    try:
        while process.poll() is None:
            if stopped():
                raise Stopped
            if time.monotonic() > deadline:
                raise SolverError(
                    f"Mmg did not finish in {patience:.0f} s and was stopped. Try --refine bisect."
                )
            time.sleep(0.01)
    finally:
        if process.poll() is None:
            with suppress(AttributeError, OSError):  # its children too, if it is a wrapper
                os.killpg(process.pid, 9)
            process.kill()
            process.wait()
    if process.returncode not in (0, _LOW_FAILURE):
        lines = re.findall(r"(?m)^[ #]*([^ #\n].*?)[ #]*$", log.read_text(errors="replace"))
        reason = next((s for s in lines if "error" in s.lower()), (lines or ["no message"])[-1])
        raise SolverError(
            f"Mmg failed with status {process.returncode} ({reason}). Try --refine bisect."
        )
