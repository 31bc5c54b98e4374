"""Many certificates as one dataset. Most are on the same mesh, which is held once."""

import numpy as np
import pyvista as pv

from ..support.arrays import Array
from ..support.datasets import Dataset, cells_of


def bundle(
    meshes: list[Dataset], parts: list[int], tables: list[Array], potentials: list[Array]
) -> Dataset:
    """Certificate k is on `meshes[parts[k]]`. Its table has a row for each potential."""
    starts = np.cumsum([0, *(mesh.n_points for mesh in meshes)])
    cells = np.vstack([cells_of(mesh) + start for mesh, start in zip(meshes, starts, strict=False)])
    points = np.vstack([mesh.points for mesh in meshes])
    grid = pv.UnstructuredGrid({meshes[0].celltypes[0]: cells}, points)
    for name in meshes[0].cell_data:
        grid.cell_data[name] = np.concatenate([mesh.cell_data[name] for mesh in meshes])
    for name in meshes[0].field_data:
        grid.field_data[name] = np.concatenate([mesh.field_data[name] for mesh in meshes])
    grid.field_data["meshes"] = [(mesh.n_points, mesh.n_cells) for mesh in meshes]
    grid.field_data["certificates"] = np.column_stack([parts, [*map(len, tables)]])
    grid.field_data["coupling"] = np.vstack(tables)
    grid.field_data["potentials"] = np.concatenate([values.ravel() for values in potentials])
    return grid
