"""Cost functions, which a worker can import without the rest of the benchmarks."""

import numpy as np


def wavy(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 1.5 + np.sin(7 * x) * np.cos(5 * y)
