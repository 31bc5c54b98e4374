"""The potentials of the sources, as sums of a few functions at each place."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..geometry.graph import Graph
from ..geometry.mesh import Mesh
from ..problem.coupling import Coupling
from ..support.arrays import Array, Sparse
from ..support.kdtree import kd_tree

_CHUNK = 1_000_000  # values whose gradients are formed at once
_MIXERS = np.array([0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)  # those of SplitMix64
_BATCH = 2000  # rows that share one grouping: fewer have fewer groups, and more overhead


@dataclass(frozen=True, eq=False)
class Potentials:
    """Source j has the potential s_j Σ_k mix[k, j] values[:, k], for its share s_j."""

    values: Any  # (nodes, functions); sparse where they are local
    mix: Sparse  # (functions, sources)
    # Linear potentials are held at the vertices, and this takes them to the quadratic nodes.
    interpolation: Sparse | None = None

    @classmethod
    def separate(cls, values: Array) -> "Potentials":
        """Return functions (nodes, count) that are not mixed."""
        return cls(values, sparse.eye_array(values.shape[1], format="csr"))

    @property
    def is_local(self) -> bool:
        return sparse.issparse(self.values)

    def are_finite(self) -> bool:
        return bool(np.isfinite(self.values.data if self.is_local else self.values).all())

    def scaled(self, factor: float) -> "Potentials":
        """Return the potentials times a factor. If that is zero, they need not be finite."""
        if factor:
            return replace(self, mix=self.mix * factor)
        return replace(self, values=(self.values < -np.inf) * 0.0)

    def functions_at(self, nodes: Array | None = None) -> Any:
        """Return (nodes, functions), by default at all nodes."""
        if self.interpolation is None:
            return self.values if nodes is None else self.values[nodes]
        return (self.interpolation if nodes is None else self.interpolation[nodes]) @ self.values

    def at(self, shares: Array, nodes: Array | None = None) -> Array:
        """Return (nodes, sources), by default at all nodes."""
        return self.functions_at(nodes) @ (self.mix * shares).toarray()

    def drops(self, coupling: Coupling, terminals: Array) -> float:
        """Return the bound that they would give if they were feasible."""
        if not self.is_local:
            return coupling.value(self.at(coupling.shares, terminals))
        sources, sinks = terminals[coupling.pairs.T]
        own = (self.values[sources] - self.values[sinks]).multiply(self.mix.T)
        return float(own.sum(axis=1) @ coupling.shares)

    def chunks(self, mesh: Mesh | Graph) -> list[Array]:
        """Return the cells of a mesh or a graph in runs, in which neighbours share functions."""
        order, per_node = self._in_order(mesh), self.values.size / self.values.shape[0]
        return np.array_split(order, int(len(order) * (per_node + 4) * 2 // _CHUNK) + 1)

    def _in_order(self, mesh: Mesh | Graph) -> Array:
        """Return the cells by their places or, on a graph without any, by their functions."""
        nodes = mesh.cells[:, 0]
        if not self.is_local:
            return np.arange(len(nodes))
        if mesh.points.any():
            return kd_tree(mesh.points[nodes], balanced=False).indices
        functions, starts = self.values.indices, self.values.indptr
        pattern = Sparse((np.ones(len(functions)), functions, starts), self.values.shape)
        smallest = functions[starts[1:] - 1]  # the later a function, the smaller its patch
        others = pattern @ np.arange(pattern.shape[1]) ** 4.0
        return np.lexsort((others[nodes], smallest[nodes]))

    def slopes(self, gradient: Sparse, dimension: int, coupling: Coupling) -> Iterator[tuple]:
        """Yield gradients (points, dimension, groups), and the groups' masses, for runs of the
        rows.

        A group is the sources that the functions at those points do not tell apart.
        """
        if not self.is_local:
            nodes, part = _without_empty_columns(gradient)
            slopes = part @ self.functions_at(nodes) @ (self.mix * coupling.shares).toarray()
            yield slopes.reshape(-1, dimension, len(coupling.masses)), coupling.masses
            return
        step = _BATCH * dimension
        for at in range(0, gradient.shape[0], step):
            nodes, part = _without_empty_columns(gradient[at : at + step])
            functions, values = _without_empty_columns(self.functions_at(nodes))
            mix = self.mix[functions]
            _, first, group = np.unique(_column_keys(mix), return_index=True, return_inverse=True)
            totals = mix[:, first].toarray() * np.bincount(group, coupling.shares)
            grouped = (part @ values.toarray() @ totals).reshape(-1, dimension, len(first))
            yield grouped, np.bincount(group, coupling.masses)


def _without_empty_columns(matrix: Sparse) -> tuple[Array, Sparse]:
    """Return the first column and those that have entries, and the matrix of those alone."""
    is_used = np.zeros(matrix.shape[1], bool)
    is_used[0] = is_used[matrix.indices] = True
    (used,) = np.nonzero(is_used)
    numbers = np.empty(matrix.shape[1], matrix.indices.dtype)
    numbers[used] = np.arange(len(used))
    tables = matrix.data, numbers[matrix.indices], matrix.indptr
    return used, sparse.csr_array(tables, shape=(matrix.shape[0], len(used)))


def _column_keys(matrix: Sparse) -> Array:
    """Return a hash of 64 bits for each column, in a time that follows the entries."""
    salts = np.random.default_rng(0).integers(2**64, size=matrix.shape[0], dtype=np.uint64)
    hashes = matrix.data.view(np.uint64) ^ np.repeat(salts, np.diff(matrix.indptr))
    for factor in _MIXERS:
        hashes = (hashes ^ (hashes >> np.uint64(31))) * factor
    keys = np.zeros(matrix.shape[1], np.uint64)
    np.add.at(keys, matrix.indices, hashes)
    return keys
