"""Lower bounds on a tariff's prices, for kernels that cannot afford a power at every step.

A tariff is concave, so it lies above its chords. The leading bits of a mass number its chord.
"""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.jit import inlined
from .tariff import Tariff

_SHIFT = 47  # keeps a double's exponent and five bits: 32 chords a doubling, which lose under 4e-5
_COUNT = 32 * 32  # a smaller mass gets the chord from zero, which is loose but still below


class Chords(NamedTuple):
    first: int  # the leading bits of the masses of the first chord
    lines: Array  # (chords, 2) as fixed + rate × mass


def chords_under(tariff: Tariff, most: float) -> Chords:
    """Return chords that are below the price of any mass, and close to it up to the mass `most`."""
    first = (int(np.float64(most).view(np.int64)) >> _SHIFT) - _COUNT + 1
    masses = ((first + np.arange(1, _COUNT + 1)) << _SHIFT).view(np.float64)
    masses, prices = np.append(0, masses), np.append(0, tariff.price(masses))
    rates = np.append(np.diff(prices) / np.diff(masses), 0)
    return Chords(first, np.column_stack([prices - rates * masses, rates]))


@inlined
def least_price(chords: Chords, mass: float) -> float:
    """Return a lower bound on the price of a positive mass, but for rounding."""
    number = int(np.float64(mass).view(np.int64) >> _SHIFT) - chords.first
    chord = np.uint64(min(max(number, 0), _COUNT))
    return chords.lines[chord, 0] + chords.lines[chord, 1] * mass
