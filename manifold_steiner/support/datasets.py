"""Arrays as PyVista datasets."""

from typing import TypeAlias

import numpy as np
import pyvista as pv

from .arrays import Array

Dataset: TypeAlias = pv.PolyData | pv.UnstructuredGrid


def grid(kind: str, points: Array, cells: Array, **cell_data: Array) -> Dataset:
    """Return an unstructured grid of one kind of cell, named as in VTK."""
    dataset = pv.UnstructuredGrid(
        {pv.CellType[kind.upper()]: np.ascontiguousarray(cells)}, np.array(points, float)
    )
    return _with_data(dataset, cell_data)


def polydata(points: Array, cells: Array, **cell_data: Array) -> Dataset:
    """Lines or triangles."""
    listed = np.column_stack([np.full(len(cells), cells.shape[1]), cells]).ravel()
    kind = "lines" if cells.shape[1] == 2 else "faces"
    dataset = pv.PolyData(np.array(points, float), **{kind: listed})
    return _with_data(dataset, cell_data)


def _with_data(dataset: Dataset, cell_data: dict[str, Array]) -> Dataset:
    for name, values in cell_data.items():
        dataset.cell_data[name] = values
    return dataset


def cells_of(dataset: Dataset) -> Array:
    """Return (cells, corners) of a dataset with one kind of cell."""
    if isinstance(dataset, pv.PolyData):
        listed = dataset.lines if dataset.n_lines else dataset.faces
        return np.array(listed.reshape(dataset.n_cells, -1)[:, 1:])
    return np.array(dataset.cell_connectivity).reshape(dataset.n_cells, -1)
