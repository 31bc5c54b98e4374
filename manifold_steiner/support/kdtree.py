"""SciPy's k-d tree, made safe to build after Firedrake has run.

Firedrake compiles its forms with -ffast-math, and with GCC 12 or older, loading one makes the
processor treat subnormal numbers as zero. A tree that must part points just above a coordinate of
zero then recurses until the stack overflows.
"""

import ctypes
import ctypes.util
import math

from scipy.spatial import KDTree

from .arrays import Array

_DEFAULT_ENVIRONMENT = ctypes.c_void_p(-1)  # glibc's FE_DFL_ENV


def kd_tree(points: Array, balanced: bool = True) -> KDTree:
    if not math.ulp(0.0) > 0.0:
        ctypes.CDLL(ctypes.util.find_library("m")).fesetenv(_DEFAULT_ENVIRONMENT)
    return KDTree(points, balanced_tree=balanced)
