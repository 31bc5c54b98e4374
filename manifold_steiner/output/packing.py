"""Local potentials as the arrays of a certificate, and back."""

import numpy as np
from scipy import sparse

from ..problem.tariff import Tariff
from ..relaxation.duals import Potentials
from ..support.datasets import Dataset


def is_local(grid: Dataset) -> bool:
    return "mix" in grid.field_data


def store_local(grid: Dataset, potentials: Potentials) -> None:
    values, mix = potentials.functions_at(), potentials.mix.tocoo()
    grid.point_data["local_count"] = np.diff(values.indptr).astype(np.int32)
    grid.field_data["local_functions"] = values.indices.astype(np.int32, copy=False)
    grid.field_data["local_values"] = values.data
    # Every function has an entry, if only a zero, so that a reader can count them.
    unused = np.setdiff1d(np.arange(mix.shape[0]), mix.row)
    table = np.column_stack([mix.row, mix.col, mix.data]), np.outer(unused, [1.0, 0, 0])
    grid.field_data["mix"] = np.vstack(table)


def expanded(grid: Dataset, tariff: Tariff) -> Dataset:
    """Return the certificate with the array `potential`, which may be large."""
    if not is_local(grid):
        return grid
    data, whole = grid.field_data, grid.copy(deep=False)
    table = np.array(data["mix"])
    masses = np.array(data["coupling"]).reshape(-1, 3)[:, 2]
    mix = sparse.coo_array(
        (table[:, 2], tuple(table[:, :2].T.astype(int))), (int(table[:, 0].max()) + 1, len(masses))
    )
    starts = np.append(0, np.cumsum(grid.point_data["local_count"]))
    arrays = np.array(data["local_values"]), np.array(data["local_functions"]), starts
    values = sparse.csr_array(arrays, (grid.n_points, mix.shape[0]))
    whole.point_data["potential"] = Potentials(values, mix.tocsr()).at(tariff.shares(masses))
    return whole
