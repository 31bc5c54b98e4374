"""A hierarchy of the sources, cut from a network.

Far from a cluster of sources, a proof needs only the sum of their potentials. So each cluster has
one potential, which its members share by mass, on top of those of the clusters above it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..support.arrays import Array, Sparse


@dataclass(frozen=True, eq=False)
class Clusters:
    """Patch p holds the clusters p × width to (p + 1) × width, which split one above them.

    Patch 0 splits all the sources, parents come first, and a patch may have empty clusters.
    """

    width: int
    splits: Array  # (patches,) the cluster that each splits; -1 for the first
    members: Sparse  # (clusters, sources) of ones
    masses: Array  # (sources,)

    @classmethod
    def singletons(cls, masses: Array) -> "Clusters":
        """Return one patch, with a potential for each source."""
        return cls(len(masses), np.array([-1]), sparse.eye_array(len(masses), format="csr"), masses)

    @classmethod
    def whole(cls, masses: Array) -> "Clusters":
        """Return one patch, with one potential that all the sources share."""
        return cls(1, np.array([-1]), sparse.csr_array(np.ones((1, len(masses)))), masses)

    @cached_property
    def totals(self) -> Array:
        """(clusters,) their masses."""
        return self.members @ self.masses

    @cached_property
    def shares(self) -> Array:
        """(patches, width) of the mass of the cluster that is split; zero in the first patch."""
        above = np.where(self.splits < 0, np.inf, self.totals[self.splits])
        return self.totals.reshape(-1, self.width) / above[:, None]

    @cached_property
    def means(self) -> Sparse:
        """(clusters, sources): a source has its mass times this of each cluster's potential."""
        inverses = np.divide(1, self.totals, out=0 * self.totals, where=self.totals > 0)
        return sparse.csr_array(sparse.diags_array(inverses) @ self.members)

    def nested(self, cover: Sparse) -> Sparse:
        """Widen each patch of `cover`, (cells, patches), to hold those below it."""
        rows, columns = [np.arange(len(self.splits))], [np.arange(len(self.splits))]
        while len(rows[-1]):
            inner = columns[-1] > 0
            rows.append(rows[-1][inner])
            columns.append(self.splits[columns[-1][inner]] // self.width)
        pairs = np.concatenate(rows), np.concatenate(columns)
        nested = cover @ sparse.csr_array((np.ones(len(pairs[0]), bool), pairs))
        nested.sort_indices()
        return nested


def cut_into_clusters(
    parent: Array, lengths: Array, source: Array, masses: Array, width: int
) -> tuple[Clusters, list[Array]]:
    """Split a tree again and again, where it is long and parts many sources from many.

    The nodes are in depth-first order. `lengths` is of the piece to each one's parent, and `source`
    is the source at each, or -1. Also returns, for each patch, the nodes whose pieces it must hold.
    """
    sizes = np.ones(len(parent), np.int64)
    for node in range(len(parent) - 1, 0, -1):
        sizes[parent[node]] += sizes[node]

    def below(part: Array) -> tuple[Array, Array, int]:
        """Return, for each node of a part, where its subtree ends there, and the sources in
        that.
        """
        counts = np.append(0, np.cumsum(source[part] >= 0))
        ends = np.searchsorted(part, part + sizes[part])
        return ends, counts[ends] - counts[:-1], counts[-1]

    def halve(part: Array) -> list[Array]:
        ends, inside, count = below(part)
        cut = (np.minimum(inside, count - inside) * np.sqrt(lengths[part] + 1e-30)).argmax()
        return [part[cut : ends[cut]], np.delete(part, slice(cut, ends[cut]))]

    pending = [(-1, np.arange(len(parent)))]
    splits = []
    cores = []
    slots = list[Array]()
    for above, whole in pending:  # grows as it goes, level by level
        parts, counts = [whole], [below(whole)[2]]
        while len(parts) < width and max(counts) > 1:
            parts += halve(parts.pop(int(np.argmax(counts))))
            counts = [int((source[part] >= 0).sum()) for part in parts]
        _, inside, count = below(whole)
        splits.append(above)
        cores.append(whole[(inside > 0) & (inside < count)])
        pending += [(len(slots) + k, part) for k, part in enumerate(parts) if counts[k] > 1]
        slots += [source[part][source[part] >= 0] for part in parts]
        slots += [source[:0]] * (width - len(parts))
    starts = np.cumsum([0, *map(len, slots)])
    table = np.ones(starts[-1]), np.concatenate(slots), starts
    members = sparse.csr_array(table, shape=(len(slots), len(masses)))
    return Clusters(width, np.array(splits), members, masses), cores
