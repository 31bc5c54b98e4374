"""A network under construction."""

from dataclasses import dataclass, replace

import numpy as np

from ..problem.supplies import Supplies
from ..support.arrays import Array, components, expand, first_of_each, group, lengths
from ..support.jit import kernel

_UNSEEN = -2


@dataclass(frozen=True, eq=False)
class Skeleton:
    """A forest of straight pieces, unless pairs take detours. The terminals are its first nodes."""

    points: Array  # (nodes, 3)
    edges: Array  # (pieces, 2)
    flows: Array  # (pieces, columns) from a piece's first node to its second
    cells: Array  # (pieces,) the mesh cell or graph edge of each; zero in a box

    @property
    def lengths(self) -> Array:
        return lengths(self.points[self.edges[:, 0]] - self.points[self.edges[:, 1]])

    @property
    def degrees(self) -> Array:
        return np.bincount(self.edges.ravel(), minlength=len(self.points))

    def ends_of(self, pieces: Array | slice) -> Array:
        """Flag the nodes at which the chosen pieces end."""
        is_end = np.zeros(len(self.points), bool)
        is_end[self.edges[pieces]] = True
        return is_end

    def legs(self, terminals: int) -> Array:
        """Return (pieces,) a label for each stretch between terminals and branch points."""
        return self.chains((self.degrees == 2) & (np.arange(len(self.points)) >= terminals))

    def chains(self, passing: Array) -> Array:
        """Return (pieces,) a label that is shared across the flagged nodes."""
        count = len(self.edges)
        piece, end = np.nonzero(passing[self.edges])
        labels = components(
            np.column_stack([piece, count + self.edges[piece, end]]), count + len(passing)
        )
        return np.unique(labels[:count], return_inverse=True)[1]

    def within(self, faces: Array) -> "Skeleton":
        """Return the network with the face that holds each piece's cell in place of that cell."""
        return replace(self, cells=faces[self.cells])

    def keep(self, pieces: Array | slice, terminals: int) -> "Skeleton":
        """Return only the chosen pieces, without the nodes that they leave unused."""
        is_used = self.ends_of(pieces)
        is_used[:terminals] = True
        numbers = np.cumsum(is_used) - 1
        edges = numbers[self.edges[pieces]]
        return Skeleton(self.points[is_used], edges, self.flows[pieces], self.cells[pieces])

    def contract(self, pieces: Array, terminals: int) -> "Skeleton":
        """Shrink the flagged pieces to their lowest node, unless that would join two terminals."""
        labels = components(self.edges[pieces], len(self.points))
        crowded = np.bincount(labels[:terminals], minlength=len(labels)) > 1
        leader = np.where(crowded[labels], np.arange(len(labels)), first_of_each(labels))
        edges = leader[self.edges]
        return replace(self, edges=edges).keep(edges[:, 0] != edges[:, 1], terminals)


def hang(edges: Array, nodes: int, root: int = 0) -> tuple[Array, Array, Array]:
    """Root a forest: its nodes with parents first, each node's parent, and the piece to it.

    A root has parent -1. Each tree hangs from `root` if it holds it, else from its lowest node.
    """
    links = np.array(edges, np.int64, order="C").reshape(-1, 2)
    labels = components(links, nodes)
    roots = np.unique(labels, return_index=True)[1]
    roots[labels[root]] = root
    # Each node's links come by their other ends: first those that leave it, and then the rest.
    tails, heads = links.T.ravel(), links[:, ::-1].T.ravel()
    ends = np.argsort((2 * tails + np.repeat([0, 1], len(links))) * nodes + heads)
    starts = np.append(0, np.cumsum(np.bincount(tails, minlength=nodes)))
    order, parent = np.empty(nodes, np.int64), np.full(nodes, _UNSEEN)
    _breadth_first(starts, heads[ends], np.sort(roots), order, parent)
    piece = np.full(nodes, -1)
    upward = parent[links[:, 0]] == links[:, 1]
    piece[np.where(upward, links[:, 0], links[:, 1])] = np.arange(len(links))
    return order, parent, piece


@kernel
def _breadth_first(starts: Array, others: Array, roots: Array, order: Array, parent: Array) -> None:
    """Fill in the order in which the nodes are reached from some roots, and the parent of each."""
    count = len(roots)
    for k in range(count):
        order[k], parent[roots[k]] = roots[k], -1
    for k in range(len(order)):
        for other in others[starts[order[k]] : starts[order[k] + 1]]:
            if parent[other] == _UNSEEN:
                order[count], parent[other], count = other, order[k], count + 1


def route(points: Array, edges: Array, cells: Array, supplies: Supplies) -> Skeleton:
    """Send the loads over a forest, in the only way possible, and drop the pieces left empty."""
    # Hung from the largest load, no small flow is a difference of large ones.
    order, parent, piece = hang(
        edges, len(points), int(np.abs(supplies.loads).sum(axis=1).argmax())
    )
    below = np.zeros((len(points) + 1, supplies.loads.shape[1]))
    below[: supplies.terminals] = supplies.loads
    for node in order[::-1].tolist():
        below[parent[node]] += below[node]
    nodes = np.flatnonzero(parent >= 0)
    hung = np.column_stack([nodes, parent[nodes]])
    skeleton = Skeleton(points, hung, below[nodes], cells[piece[nodes]])
    return skeleton.keep(supplies.weights(skeleton.flows) > 0, supplies.terminals)


def merge_within_cells(skeleton: Skeleton, terminals: int) -> Skeleton:
    """Join consecutive pieces in one cell, which is convex."""
    starts, members = group(skeleton.edges.ravel(), len(skeleton.points))
    passing = np.flatnonzero(np.diff(starts) == 2)
    first, second = (skeleton.cells[members[starts[passing] + k] // 2] for k in range(2))
    needless = np.zeros(len(skeleton.points), bool)
    needless[passing[(first == second) & (passing >= terminals)]] = True

    # Each chain of pieces has two ends that are needed. The piece at the first stands for it.
    (kept,) = np.nonzero(~needless[skeleton.edges.ravel()])
    ends = kept[np.argsort(skeleton.chains(needless)[kept // 2], kind="stable")].reshape(-1, 2)
    edges = skeleton.edges.copy()
    edges.flat[ends[:, 0] ^ 1] = skeleton.edges.flat[ends[:, 1]]
    return replace(skeleton, edges=edges).keep(ends[:, 0] // 2, terminals)


def legs_of(skeleton: Skeleton, terminals: int) -> tuple[Skeleton, Array]:
    """Return the network with its pieces in order along each leg, and the leg of each piece.

    A leg is a stretch between terminals and branch points. Its pieces all point one way.
    """
    order, parent, piece = hang(skeleton.edges, len(skeleton.points))
    order = order[parent[order] >= 0]
    leg = skeleton.legs(terminals)[piece]
    nodes = order[np.argsort(leg[order], kind="stable")]
    signs = np.where(skeleton.edges[piece[nodes], 1] == nodes, 1.0, -1.0)[:, None]
    edges, flows = np.column_stack([parent[nodes], nodes]), signs * skeleton.flows[piece[nodes]]
    ordered = Skeleton(skeleton.points, edges, flows, skeleton.cells[piece[nodes]])
    return ordered, leg[nodes]


def cut_at(skeleton: Skeleton, pieces: Array, along: Array) -> Skeleton:
    """Return the network with a piece that begins at each share `along` of the given `pieces`.

    Both are sorted, and each piece has a share of zero.
    """
    first, inner = skeleton.edges[pieces, 0], along > 0
    starts, ends = skeleton.points[skeleton.edges[pieces[inner]].T]
    first[inner] = len(skeleton.points) + np.arange(len(starts))
    second = np.where(np.roll(inner, -1), np.roll(first, -1), skeleton.edges[pieces, 1])
    points = np.vstack([skeleton.points, starts + along[inner, None] * (ends - starts)])
    edges = np.column_stack([first, second])
    return Skeleton(points, edges, skeleton.flows[pieces], skeleton.cells[pieces])


def divided(skeleton: Skeleton, counts: Array) -> Skeleton:
    """Return the network with each piece in so many equal parts."""
    pieces, step = expand(counts)
    return cut_at(skeleton, pieces, step / counts[pieces])


def one_way(skeleton: Skeleton, supplies: Supplies) -> Skeleton:
    """Return the network with each piece pointing the way of its flow, and two of them where it
    goes both ways.
    """
    piece, back = np.nonzero(supplies.masses(skeleton.flows))
    edges = np.where(back[:, None], skeleton.edges[piece, ::-1], skeleton.edges[piece])
    flows = (skeleton.flows[piece] * (1 - 2 * back[:, None])).clip(0)
    return Skeleton(skeleton.points, edges, flows, skeleton.cells[piece])


def as_chords(skeleton: Skeleton, terminals: int) -> Skeleton:
    """Return the network with each leg as one straight piece, whatever lies in its way."""
    return merge_within_cells(replace(skeleton, cells=0 * skeleton.cells), terminals)
