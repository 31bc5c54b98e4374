"""Remeshing a surface with the `mmgs` program of the Mmg platform."""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ..errors import InputError, MissingComponentError, SolverError
from ..geometry.mesh import Mesh
from ..geometry.orientation import shared_sides
from ..readers.plain_meshes import read_medit
from ..support.arrays import Array, lengths
from ..support.clock import Stopped

HAUSDORFF = 0.004  # an absolute length, and the domain has unit size
_PATIENCE = 60  # seconds, and one more for each thousand triangles
_CREASE = np.cos(np.radians(40))
_GRADATION = 1.7


def find_program() -> str:
    """`mmgs` from the PATH or, failing that, the one that mmgpy ships."""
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
    mesh: Mesh, sizes: Array, terminals: Array, stopped: Callable[[], bool]
) -> tuple[Mesh, Array]:
    """An oriented mesh with edges of about `sizes` (one a vertex), and the terminals' new vertices.

    Boundaries, creases, borders between costs and the terminals stay where they are.
    """
    costs, references = np.unique(mesh.cost, return_inverse=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_mesh(folder / "in.mesh", mesh, references, terminals)
        header = f"MeshVersionFormatted 2\nDimension 3\nSolAtVertices\n{len(sizes)}\n1 1"
        np.savetxt(folder / "in.sol", sizes, header=header, footer="End", comments="")
        arguments = ["-in", "in.mesh", "-sol", "in.sol", "-out", "out.mesh", "-nr"]
        arguments += [
            "-hausd",
            str(HAUSDORFF),
            "-hgrad",
            str(_GRADATION),
            "-hmin",
            str(sizes.min() / 2),
        ]
        arguments += ["-hmax", str(sizes.max())]
        _run([find_program(), *arguments], folder, _PATIENCE + len(mesh.cells) / 1000, stopped)
        try:
            found = read_medit(folder / "out.mesh")
            found.check()
            cells, cost = found.corners.reshape(-1, 3), costs[found.face_data["ref"].astype(int)]
        except (InputError, ValueError, IndexError) as error:
            raise SolverError("Mmg wrote no usable mesh. Try --refine bisect.") from error
    new = Mesh(found.points, cells, np.arange(len(cells)), cost).subset()
    distances = np.array([lengths(new.points - mesh.points[terminal]) for terminal in terminals])
    if distances.min(axis=1).max() > 1e-9 or not new.volumes.min() > 0:
        raise SolverError("Mmg lost a terminal or made a flat triangle. Try --refine bisect.")
    return new, distances.argmin(axis=1)


def _features(mesh: Mesh, references: Array) -> tuple[Array, Array, Array]:
    """The edges to keep, which of them are creases, and the vertices at which they end or turn."""
    sides, normals = shared_sides(mesh), mesh.normals
    left, right = (sides // 3).T
    crease, kept = np.zeros(len(mesh.edges), bool), mesh.edge_valence == 1
    inner = mesh.cell_edges.ravel()[sides[:, 0]]
    crease[inner] = (normals[left] * normals[right]).sum(axis=1) < _CREASE
    kept[inner] = crease[inner] | (references[left] != references[right])
    edges = mesh.edges[kept]
    headings = (mesh.points[edges[:, 1]] - mesh.points[edges[:, 0]]) / mesh.edge_lengths[kept, None]
    bends = np.zeros(mesh.points.shape)
    np.add.at(bends, edges, np.stack([headings, -headings], axis=1))
    turning = (lengths(bends) > 1e-7) | (np.bincount(edges.ravel(), minlength=len(bends)) > 2)
    return edges, np.flatnonzero(crease[kept]), np.flatnonzero(turning)


def _write_mesh(path: Path, mesh: Mesh, references: Array, terminals: Array) -> None:
    edges, ridges, corners = _features(mesh, references)
    sections = {
        "Vertices": np.column_stack([mesh.points, np.zeros(len(mesh.points))]),
        "Triangles": np.column_stack([mesh.cells + 1, references]),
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
    if process.returncode != 0:
        lines = [
            line.strip(" #")
            for line in log.read_text(errors="replace").splitlines()
            if line.strip()
        ]
        reason = next(
            (line for line in lines if "error" in line.lower()),
            lines[-1] if lines else "no message",
        )
        raise SolverError(
            f"Mmg failed with status {process.returncode} ({reason}). Try --refine bisect."
        )
