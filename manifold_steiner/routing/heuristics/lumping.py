"""A problem with fewer terminals, whose network shows where the trunks of the true one run.

Local moves cannot shift a trunk that carries thousands of masses. So a large network grows from
coarse to fine: each level starts from the network of a sample of its terminals.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...problem.supplies import Supplies
from ...support.arrays import Array

_RATIO = 4  # of the terminals at one level to those at the next coarser


class Lumps(NamedTuple):
    terminals: Array  # those that stand for the others
    supplies: Supplies  # each has the loads of all that it stands for
    hub: int  # among these


def lumped(supplies: Supplies, nearest_among: Callable[[Array], Array]) -> Lumps | None:
    """Return the loads gathered on a sample of the terminals, in which a heavy one is likelier.

    `nearest_among` takes the sample, and returns the place in it of the nearest to each terminal.
    Returns None where that is of no use: the price ignores the mass, or the loads cancel.
    """
    if supplies.tariff.is_flat() or supplies.loads.shape[1] > 1:
        return None
    loads = supplies.loads[:, 0]
    urgency = np.abs(loads) / np.random.default_rng(0).exponential(size=len(loads))
    sample = np.sort(np.argsort(-urgency)[: len(loads) // _RATIO])
    gathered = np.bincount(nearest_among(sample), loads, len(sample))[:, None]
    is_loaded = supplies.weights(gathered) > 0
    if is_loaded.sum() < 2:
        return None
    gathered = gathered[is_loaded]
    return Lumps(sample[is_loaded], replace(supplies, loads=gathered), int(abs(gathered).argmax()))
