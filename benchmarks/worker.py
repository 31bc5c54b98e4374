"""One solve, in a process of its own and by whichever release is on the path."""

import pickle
import re
import sys
import time
from pathlib import Path

import manifold_steiner as ms

arguments, options = pickle.load(sys.stdin.buffer)
start = time.perf_counter()
result = ms.solve(*arguments, **options)
seconds = time.perf_counter() - start
# The peak that `getrusage` gives is at least that of the parent process.
gigabytes = (
    int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e9
)
pickle.dump((seconds, gigabytes, result.gap, result.network.cost, result.status), sys.stdout.buffer)
