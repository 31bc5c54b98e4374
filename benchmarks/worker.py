"""One solve, in a process of its own and by whichever release is on the path."""

import pickle
import re
import sys
import time
from pathlib import Path

import manifold_steiner as ms


def peak_gigabytes() -> float:
    """The peak that `getrusage` gives is at least that of the parent process."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e9


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1]))  # for a cost function of the benchmarks
    arguments, options = pickle.load(sys.stdin.buffer)
    start = time.perf_counter()
    result = ms.solve(*arguments, **options)
    figures = time.perf_counter() - start, peak_gigabytes(), result.gap, result.network.cost
    pickle.dump((*figures, result.status), sys.stdout.buffer)
