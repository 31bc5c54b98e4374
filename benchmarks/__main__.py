"""Print the benchmarks as a Markdown table. The exit status is 1 if a target is missed."""

import argparse
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import numpy as np

import manifold_steiner as ms
from manifold_steiner import UnavailableError, accuracy, peers, solvers, speed

BENCHMARKS = {
    benchmark.__name__.replace("_", "-"): benchmark
    for benchmark in (
        *(speed.start_up, speed.scans, speed.estein, speed.many_terminals, speed.scaling),
        *(
            solvers.admm_against_clarabel,
            solvers.against_the_paper,
            solvers.selection,
            solvers.threads,
            solvers.ranks,
        ),
        *(peers.against_networkx, peers.against_pygeodesic),
        *(accuracy.surfaces, accuracy.meshes, accuracy.plane, accuracy.branched, accuracy.graphs),
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(BENCHMARKS)}")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - BENCHMARKS.keys():
        parser.error(f"no benchmark {', '.join(unknown)}")
    for domain in ("sphere", "space"):  # compile the kernels
        ms.solve(domain, np.vstack([np.eye(3), [0, -1, 0]]), gap=0.02)
    missed = False
    print("| Measure | Figure | Target | Met |\n|---|---|---|---|")
    for name in names:
        try:
            for row in BENCHMARKS[name]():
                verdict = "" if row.met is None else "yes" if row.met else "**no**"
                missed |= row.met is not None and not row.met
                print(f"| {row.measure} | {row.figure} | {row.target} | {verdict} |", flush=True)
        except UnavailableError as error:
            print(f"| {name} | skipped: {error} | | |")
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
