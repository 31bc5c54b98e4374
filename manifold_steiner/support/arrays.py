"""The array type, and the few index manipulations that several layers share."""

from typing import Any, TypeAlias

import numpy as np
import pymetis
from numpy.typing import NDArray
from scipy import sparse

from ..errors import InputError
from .clock import with_sigterm_deferred
from .jit import kernel

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = sparse.csr_array


def lengths(vectors: Array) -> Array:
    """Euclidean norms along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def group(keys: Array, count: int) -> tuple[Array, Array]:
    """Return `(starts, members)`, where `members[starts[k]:starts[k + 1]]` indexes the keys k."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))])
    return starts, np.argsort(keys, kind="stable")


def expand(counts: Array) -> tuple[Array, Array]:
    """Return `(i, k)` for every i and every k below `counts[i]`."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)


def first_of_each(labels: Array) -> Array:
    """Return, for each entry, the index of the first entry with the same label."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return first[inverse]


def cheapest_of_each(keys: Array, prices: Array) -> Array:
    """Return, for each distinct key, in rising order, the first entry that has its least price."""
    order = np.argsort(keys)
    keys, prices = keys[order], prices[order]
    starts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
    least = np.repeat(np.minimum.reduceat(prices, starts), np.diff(starts, append=len(keys)))
    return np.minimum.reduceat(np.where(prices == least, order, len(keys)), starts)


def row_keys(rows: Array) -> Array:
    """Return one value for each row, equal where their bytes are.

    These sort faster than the rows.
    """
    return np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel()


def consecutive(chains: Array) -> Array:
    """Return (links, 2) each entry with the next, along the last axis."""
    return np.column_stack([chains[..., :-1].ravel(), chains[..., 1:].ravel()])


def components(pairs: Array, count: int) -> Array:
    """Label the connected components of the graph with edges `pairs`, shape (edges, 2)."""
    links, labels = np.array(pairs, np.int64, order="C").reshape(-1, 2), np.arange(count)
    if len(links) and not 0 <= links.min() <= links.max() < count:
        raise ValueError("an edge names a node that the graph lacks")
    _label_components(links, labels)
    return labels


@kernel
def unite(parents: Array, first: int, second: int) -> bool:
    """Join the trees of two nodes under the lower root. Return whether they were apart."""
    while parents[first] != first:
        parents[first] = first = parents[parents[first]]
    while parents[second] != second:
        parents[second] = second = parents[parents[second]]
    parents[max(first, second)] = min(first, second)
    return first != second


@kernel
def _label_components(links: Array, labels: Array) -> None:
    """Turn each node's own number into that of its component, in the order of their first nodes."""
    for k in range(len(links)):
        unite(labels, links[k, 0], links[k, 1])
    count = 0
    for node in range(len(labels)):  # each points to a lower one, or to itself
        is_first = labels[node] == node
        labels[node] = count if is_first else labels[labels[node]]
        count += is_first


def are_joined(pairs: Array, count: int, nodes: Array) -> bool:
    """Return whether some nodes are in one component of the graph with the edges `pairs`."""
    return bool(np.ptp(components(pairs, count)[nodes]) == 0)


def scatter(values: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    """Return a sparse matrix from entries that broadcast together. Repeated entries add up."""
    values, rows, columns = (a.ravel() for a in np.broadcast_arrays(values, rows, columns))
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def compact(matrix: Sparse) -> Sparse:
    """Return the matrix with the narrowest indices that fit, which the matrices made from it
    inherit.
    """
    index = sparse.get_index_dtype(maxval=max(matrix.nnz, *matrix.shape))
    tables = matrix.indices.astype(index, copy=False), matrix.indptr.astype(index, copy=False)
    return sparse.csr_array((matrix.data, *tables), matrix.shape)


def block_diagonal(blocks: Array) -> Sparse:
    """Return the sparse matrix with `blocks`, shape (count, rows, columns), on its diagonal."""
    count, height, width = blocks.shape
    rows = np.arange(count * height).reshape(count, height, 1)
    columns = np.arange(count * width).reshape(count, 1, width)
    return scatter(blocks, rows, columns, (count * height, count * width))


def dissection_rank(pairs: Array, count: int) -> Array:
    """Return each node's place in a nested dissection of the graph with the distinct edges
    `pairs`.
    """
    both = np.vstack([pairs, pairs[:, ::-1]])
    starts, members = group(both[:, 0], count)
    adjacency = pymetis.CSRAdjacency(starts, both[members, 1].astype(np.int64))
    # Random matching and one pass of refinement save a fifth of the time, for 3% more fill.
    options = pymetis.Options(ctype=0, niter=1, compress=0)
    _, rank = with_sigterm_deferred(lambda: pymetis.nested_dissection(adjacency, options=options))
    return np.asarray(rank)


def as_costs(cost: Any) -> Array:
    """Return the user's costs as an array of floats, which is infinite where they were masked."""
    try:
        return np.ma.filled(np.ma.asarray(cost, float), np.inf)
    except (TypeError, ValueError) as error:
        raise InputError(
            "the cost must be an array's name, an array of numbers, a function or a UFL expression."
        ) from error


def product_of_costs(first: Array, second: Array) -> Array:
    """Return the product of two costs, in which no-go prevails over free."""
    is_open = np.isfinite(first) & np.isfinite(second)
    return np.multiply(first, second, out=np.full(len(first), np.inf), where=is_open)
