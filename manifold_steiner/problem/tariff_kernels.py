"""The tariff's own methods, compiled for kernels, which cannot call methods."""

from ..support.jit import inlined
from .tariff import Tariff
from .traffic import NO_FLOW

price = inlined(Tariff.price)
is_flat = inlined(Tariff.is_flat)


@inlined
def weight(tariff: Tariff, ahead: float, back: float) -> float:
    """Of a unit length that carries a mass each way."""
    total = 0.0
    for mass in (ahead, back):
        if mass > NO_FLOW:
            total += 1.0 if is_flat(tariff) else price(tariff, mass)
    return total
