"""The potentials of a certificate, in either of their forms, a few cells at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .saved import Array, File, indices, require

_BATCH = 30_000  # values at the cells' first nodes
_LOCAL_BATCH = 200  # cells; fewer have fewer groups of sources, and more overhead
_PARTS = 16  # into which more cells are divided, so that no batch looks at all the sources


class Whole:
    """Each source has a value at each node."""

    def __init__(self, file: File, values: Array, masses: Array) -> None:
        self._cells, self._masses = file.cells, masses
        self._values = np.array(values).reshape(len(file.points), len(masses))

    def at(self, nodes: Array) -> Array:
        """Return (nodes, sources)."""
        return self._values[nodes]

    def each(self, nodes: Array, sources: Array) -> Array:
        """Return the potential of each of some sources, at a node of its own."""
        return self._values[nodes, sources]

    def batches(self) -> Iterator[tuple[Array, Array, Array]]:
        """Some cells, the potentials (cells, nodes, sources) on them, and the sources' masses."""
        count = len(self._cells)
        for chosen in np.array_split(np.arange(count), count * len(self._masses) // _BATCH + 1):
            yield chosen, self._values[self._cells[chosen]], self._masses


class Local:
    """Source j has the potential s_j Σ_k mix[k, j] w_k, and each node holds a few of the w_k.

    Sources with equal columns of `mix` over the w_k of some cells have the gradients s_j g there.
    With s the mass, ‖Σ_J ∇u_j‖ − m(J)^α is convex in the mass that J takes of such a group, so the
    worst J takes all or none. For α = 0 that holds with any s > 0, and s is one.
    """

    def __init__(self, file: File, masses: Array, is_flat: bool) -> None:
        data, self._cells, self._masses = file.data.field_data, file.cells, masses
        self._shares = np.ones(len(masses)) if is_flat else masses
        table = np.array(data["mix"]).reshape(-1, 3)
        values = np.array(data["local_values"], float)
        rows = indices(table[:, 0], len(table), "a function")
        columns = indices(table[:, 1], len(masses), "a source")
        self._mix = sparse.csr_array((table[:, 2], (rows, columns)), (rows.max() + 1, len(masses)))
        counts = indices(file.data.point_data["local_count"], len(values) + 1, "a count")
        functions = indices(data["local_functions"], self._mix.shape[0], "a function")
        require(counts.sum() == len(values) == len(functions), "the local potentials do not add up")
        starts = np.append(0, counts.cumsum())
        self._values = sparse.csr_array(
            (values, functions, starts), (len(counts), self._mix.shape[0])
        )

    def at(self, nodes: Array) -> Array:
        return (self._values[nodes] @ self._mix).toarray() * self._shares

    def each(self, nodes: Array, sources: Array) -> Array:
        mixed = self._values[nodes].multiply(self._mix.T.tocsr()[sources])
        return mixed.sum(axis=1) * self._shares[sources]

    def batches(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield the same as `Whole.batches`, with each group of sources as one."""
        last = np.append(0, self._values.indices)[self._values.indptr[1:]]
        order = np.argsort(last[self._cells[:, 0]], kind="stable")
        every = _Groups(np.arange(self._mix.shape[0]), self._mix, self._shares, self._masses)
        return self._batches(order, every)

    def _batches(self, chosen: Array, groups: "_Groups") -> Iterator[tuple[Array, Array, Array]]:
        """Yield the batches of some cells, on which the sources of each group are alike."""
        if len(chosen) > _LOCAL_BATCH:
            nodes = np.unique(self._cells[chosen])
            groups = groups.merged(np.union1d(self._values[nodes].indices, [0]))
            for part in np.array_split(chosen, min(len(chosen) // _LOCAL_BATCH + 1, _PARTS)):
                yield from self._batches(part, groups)
            return
        values = self._values[self._cells[chosen].ravel()]
        groups = groups.merged(np.union1d(values.indices, [0]))
        sums = values[:, groups.functions] @ (groups.mix.toarray() * groups.shares)
        yield chosen, sums.reshape(len(chosen), -1, len(groups.masses)), groups.masses


class _Groups(NamedTuple):
    """Sources that some functions do not tell apart."""

    functions: Array  # sorted
    mix: sparse.csr_array  # (functions, groups)
    shares: Array  # (groups,) the sum of its sources'
    masses: Array  # likewise

    def merged(self, used: Array) -> "_Groups":
        """Return the groups for only some of the functions."""
        mix = self.mix[self.functions.searchsorted(used)]
        keys = np.random.default_rng(0).uniform(1, 2, len(used)) @ mix
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        if (mix[:, first[group]] != mix).nnz:  # two keys are equal by chance, so none is merged
            first = group = np.arange(len(keys))
        sums = (np.bincount(group, amounts) for amounts in (self.shares, self.masses))
        return _Groups(used, mix[:, first], *sums)
