"""Print the benchmarks as Markdown tables."""

import argparse
import os
from collections.abc import Iterable, Iterator
from itertools import groupby

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

from . import (
    accuracy,
    add_on,
    engineering,
    large_inputs,
    many,
    maps,
    oversized,
    peers,
    phases,
    proofs,
    ranks,
    sharing,
    solvers,
    speed,
    subsets,
    transport,
    varied,
    workloads,
)
from .harness import Releases, Row, UnavailableError

TIMED = (speed.start_up, speed.scans, speed.estein, speed.scaling, many.estein100)
TIMED += (proofs.first_run, proofs.large_proofs, varied.varied)
TIMED += (maps.real_maps, maps.settlements, large_inputs.million_pixels)
OTHERS = (
    *(proofs.at_a_time_limit, proofs.quarter_of_an_hour, phases.phases),
    *(many.large_in_twenty_seconds, many.large_to_one_per_cent, many.bunny, many.pace),
    *(solvers.admm_against_clarabel, solvers.cholesky, solvers.selection),
    *(solvers.threads, ranks.ranks, ranks.ranks_at_scale),
    *(peers.against_networkx, peers.against_pygeodesic),
    *(accuracy.surfaces, accuracy.meshes, accuracy.plane, accuracy.branched, accuracy.graphs),
    *(accuracy.finite_elements, transport.transport_small, transport.transport_large),
    *(transport.transport_elsewhere, transport.pipelines, maps.obstacles, large_inputs.noisy_map),
    *(large_inputs.six_million_pixels, large_inputs.largest_maps),
    *(large_inputs.against_scikit_image, large_inputs.large_graphs),
    *(subsets.not_tight, subsets.ten_terminals, subsets.twelve_terminals),
    *(workloads.features, workloads.networks_alone, workloads.ten_thousand),
    *(engineering.cad_parts, engineering.solids),
    *(sharing.alternatives, sharing.pictures),
    *(add_on.paper_pipeline, add_on.warm_start, oversized.oversized),
)
BENCHMARKS = {benchmark.__name__.replace("_", "-"): benchmark for benchmark in (*TIMED, *OTHERS)}


def _rows(names: Iterable[str], releases: Releases) -> Iterator[Row]:
    for name in names:
        benchmark = BENCHMARKS[name]
        try:
            yield from benchmark(releases) if benchmark in TIMED else benchmark()
        except UnavailableError as error:
            yield Row(name, {"Skipped": str(error)})


def _print_tables(rows: Iterable[Row]) -> None:
    """Print each row as it comes. Neighbours with the same columns share a table."""
    for headings, alike in groupby(rows, key=lambda row: [*row.figures]):
        print("|", " | ".join(["Case", *headings]), "|")
        print("|---" * (1 + len(headings)) + "|")
        for row in alike:
            print("|", " | ".join([row.case, *row.figures.values()]), "|", flush=True)
        print()


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(BENCHMARKS)}")
    parser.add_argument("--beside", metavar="COMMIT", help="also time this commit, turn about")
    options = parser.parse_args()
    if unknown := set(options.names) - BENCHMARKS.keys():
        parser.error(f"no benchmark {', '.join(unknown)}")
    releases = Releases.compiled(options.beside)
    _print_tables(_rows(options.names or BENCHMARKS, releases))


if __name__ == "__main__":
    main()
