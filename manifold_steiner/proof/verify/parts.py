"""The certificates of a result: those with a file of their own, and those of `branches.vtu`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyvista as pv

from .saved import Array, File, Saved, indices, require
from .values import Local, Whole


class Certificate(NamedTuple):
    name: str
    file: File  # its mesh, which others may share
    rows: Array  # (rows, 3) source, sink and mass; −1 is an open end
    columns: Array  # (rows,) the potential of each
    potentials: Whole | Local
    level: float  # cells with a worse ratio pay their tolls


def _table(table: Array) -> tuple[Array, Array, Array]:
    """Return the rows, their potentials, and the total mass of each of those."""
    table = np.atleast_2d(np.array(table, float))
    columns = table[:, 3] if table.shape[1] > 3 else np.arange(len(table))
    columns = indices(columns, len(table), "a row's potential")
    require((table[:, 2] > 0).all(), "a coupling does not move the terminals' masses")
    return table[:, :3], columns, np.bincount(columns, table[:, 2])


def toll_level(file: File, number: int) -> float:
    """Return the level of one of a file's certificates. Without tolls, it is one."""
    levels = file.data.field_data.get("toll_level")
    level = 1.0 if levels is None else float(levels[number])
    require(0 < level <= 1, "the level of the tolls is not between zero and one")
    return level


def certificates(saved: Saved) -> Iterator[Certificate]:
    for name, role in saved.summary["files"].items():
        if role == "certificate":
            file = saved.folder.read(name)
            rows, columns, masses = _table(file.data.field_data["coupling"])
            if "mix" in file.data.field_data:
                potentials: Whole | Local = Local(file, masses, saved.is_flat)
            else:
                potentials = Whole(file, file.data.point_data["potential"], masses)
            yield Certificate(name, file, rows, columns, potentials, toll_level(file, 0))
        elif role == "branches":
            yield from _unbundled(saved.read(role))


def _unbundled(bundle: File) -> Iterator[Certificate]:
    data, meshes = bundle.data.field_data, []
    sizes = np.array(data["meshes"]).reshape(-1, 2)
    for k, (ends, size) in enumerate(zip(sizes.cumsum(axis=0), sizes, strict=True)):
        points, cells = map(slice, ends - size, ends)
        nodes = indices(bundle.cells[cells] - points.start, size[0], "a node")
        part = pv.UnstructuredGrid({bundle.data.celltypes[0]: nodes}, bundle.points[points])
        part.cell_data.update({name: a[cells] for name, a in bundle.data.cell_data.items()})
        for name in {"terminals", "order"} & {*data}:
            part.field_data[name] = np.reshape(data[name], (len(sizes), -1))[k]
        meshes.append(File(part, bundle.points[points], nodes))
    tables = np.array(data["coupling"])
    values = np.array(data["potentials"])
    row = 0
    at = 0
    for number, (mesh, count) in enumerate(np.reshape(data["certificates"], (-1, 2)).tolist()):
        file, (rows, columns, masses) = meshes[mesh], _table(tables[row : row + count])
        own = values[at : at + len(file.points) * len(masses)]
        potentials, level = Whole(file, own, masses), toll_level(bundle, number)
        yield Certificate(f"branch {number}", file, rows, columns, potentials, level)
        row, at = row + count, at + len(own)
