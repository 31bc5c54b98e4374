"""The tariff's own methods, compiled for kernels, which cannot call methods."""

from ..support.jit import inlined
from .tariff import Tariff

price = inlined(Tariff.price)
is_flat = inlined(Tariff.is_flat)
