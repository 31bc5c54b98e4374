"""A network as lines to draw."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...support.arrays import Array, expand, lengths
from ..network import Network

_WIDEST = 5.0  # points
_THINNEST = 0.25, 1.1  # among thousands of terminals, and among a few
_MOST_RANGE = 1e5  # of the masses; a lighter one is drawn no thinner


@dataclass(frozen=True, eq=False)
class Strokes:
    """Polylines of constant mass, whose points follow one another in one array."""

    points: Array  # (count, 3) in the scene's coordinates
    starts: Array  # (polylines + 1,) where each begins
    masses: Array  # (polylines,)
    costs: Array  # (polylines,)
    widths: Array  # (polylines,) in points
    reused: Array  # (polylines,)

    @classmethod
    def of(cls, network: Network, points: Array, crowding: float) -> "Strokes":
        """Return those of a network whose points are drawn at `points`."""
        lines, pieces = network._polylines_and_pieces()
        firsts, sizes = np.array([own[0] for own in pieces]), [*map(len, pieces)]
        costs = np.add.reduceat(
            network._piece_costs()[np.concatenate(pieces)], np.cumsum(sizes) - sizes
        )
        starts, masses = np.cumsum([0, *map(len, lines)]), network.mass[firsts]
        widths = widths_for(masses, float(np.clip(2.5 * crowding, *_THINNEST)))
        return cls(
            points[np.concatenate(lines)], starts, masses, costs, widths, network.reused[firsts]
        )

    @cached_property
    def owners(self) -> Array:
        """(count,) the polyline of each point."""
        return expand(np.diff(self.starts))[0]

    @property
    def ends(self) -> Array:
        """(segments, 2, 3)"""
        (first,) = np.nonzero(self.owners[:-1] == self.owners[1:])
        return self.points[np.column_stack([first, first + 1])]

    def divided(self, step: float) -> "Strokes":
        """Return them with points that are at most a step apart."""
        spans = np.diff(self.points, axis=0, append=self.points[-1:])
        spans[self.starts[1:] - 1] = 0.0
        counts = np.ceil(lengths(spans) / step).clip(1).astype(np.int64)
        old, k = expand(counts)
        points = self.points[old] + spans[old] * (k / counts[old])[:, None]
        return replace(self, points=points, starts=np.append(0, np.cumsum(counts))[self.starts])

    def thinned(self, most: int) -> "Strokes":
        """Return them with at `most` so many points: fewer bends, and then only the heaviest."""
        sizes, kept = np.diff(self.starts), np.ones(len(self.masses), bool)
        if len(self.points) <= most:
            return self
        kept[np.argsort(-self.masses, kind="stable")[most // 3 :]] = False
        stride = -(-(sizes[kept] - 2).sum() // (most - 2 * kept.sum())) or 1
        place = np.arange(len(self.points)) - self.starts[self.owners]
        is_kept = kept[self.owners] & ((place % stride == 0) | (place == sizes[self.owners] - 1))
        starts = np.append(0, np.cumsum(np.bincount(self.owners, is_kept)[kept])).astype(np.int64)
        tables = (table[kept] for table in (self.masses, self.costs, self.widths, self.reused))
        return Strokes(self.points[is_kept], starts, *tables)


def widths_for(masses: Array, thinnest: float) -> Array:
    """Return widths in points that grow as a power of the mass, from the lightest to the heaviest.

    The power is a half, or less where the heaviest would else be too wide.
    """
    ratios = (masses / max(masses.min(), masses.max() / _MOST_RANGE)).clip(1)
    power = min(0.5, np.log(_WIDEST / thinnest) / max(np.log(ratios.max()), 1e-9))
    return thinnest * ratios**power
