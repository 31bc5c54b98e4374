"""One solve, in a process of its own and by whichever release is on the path."""

import pickle
import resource
import sys
import time

import manifold_steiner as ms

arguments, options = pickle.load(sys.stdin.buffer)
start = time.perf_counter()
result = ms.solve(*arguments, **options)
seconds = time.perf_counter() - start
gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
pickle.dump((seconds, gigabytes, result.gap, result.network.cost, result.status), sys.stdout.buffer)
