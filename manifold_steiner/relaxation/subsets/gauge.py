"""What the kernels need to know of K^α = {q : ‖Σ_{j∈J} q_j‖ ≤ m(J)^α for every subset J}.

A subset is a row of 64-bit words: source j is bit j % 64 of word j // 64. The vectors of one point
are an array (dimension, padded sources) whose padding is zero.
"""

from typing import NamedTuple

import numpy as np

from ...problem.chords import Chords, chords_under
from ...problem.tariff import Tariff
from ...support.arrays import Array
from ...support.lanes import padded
from ..directions import make_stack


class Gauge(NamedTuple):
    """The masses and the tariff, with one thread's scratch space."""

    tariff: Tariff
    chords: Chords
    masses: Array  # (padded sources,)
    sources: Array  # (1,) a caller may lower it, and change the masses, for each point
    listed: Array  # (2^sources,) 1 / m(J)^2α where listing all subsets is quickest, else empty
    sums: Array  # (3, 2^sources) scratch of the listing
    stack: Array  # scratch of the search over directions
    rows: Array  # (5, padded sources and more) scratch: a few numbers for each source
    subset: Array  # (words,) where a search leaves its answer
    slack: float = 0.0  # the relative error allowed in a search, whose last digits are dear


def make_gauge(masses: Array, tariff: Tariff, dimension: int, listing: bool | None = None) -> Gauge:
    """Return the tables that describe K^α.

    `listing` forces or forbids listing all subsets; by default the quicker way is taken.
    """
    count = len(masses)
    if listing is None:
        listing = count <= {1: 2, 2: 4 if tariff.is_flat() else 8, 3: 11}[dimension]
    listed = np.zeros(0)
    if listing:
        members = unpack(np.arange(1, 2**count)[:, None], count)
        listed = np.concatenate([[0.0], tariff.price(members @ masses) ** -2.0])
    return Gauge(
        tariff,
        chords_under(tariff, float(np.sum(masses))),
        np.pad(np.array(masses, float), (0, 16)),
        np.full(16, count)[:1],
        listed,
        np.zeros((3, len(listed))),
        make_stack(),
        np.zeros((5, padded(count) + 16)),  # the slack also keeps two threads off one cache line
        np.zeros(word_count(count) + 16, np.int64)[: word_count(count)],
    )


def word_count(sources: int) -> int:
    return -(-sources // 64)


def pack(members: Array) -> Array:
    """Booleans (subsets, sources) as words (subsets, words)."""
    wide = np.zeros((len(members), 64 * word_count(members.shape[1])), bool)
    wide[:, : members.shape[1]] = members
    return np.packbits(wide, axis=1, bitorder="little").view("<i8")


def unpack(subsets: Array, sources: int) -> Array:
    """Words (subsets, words) as booleans (subsets, sources)."""
    octets = np.ascontiguousarray(subsets, "<i8").view(np.uint8)
    return np.unpackbits(octets, axis=1, count=sources, bitorder="little").view(bool)


def pad(values: Array) -> Array:
    """Return a copy whose last axis, the sources, is padded with zeros to whole vectors."""
    wide = np.zeros((*values.shape[:-1], padded(values.shape[-1])))
    wide[..., : values.shape[-1]] = values
    return wide


def axes(dimension: int) -> tuple[int, ...]:
    """Return the axes as a tuple.

    Its length is part of its type, so a kernel is compiled for each.
    """
    return tuple(range(dimension))
