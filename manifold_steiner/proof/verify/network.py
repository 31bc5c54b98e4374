"""Checks of the network: where it lies, what it carries and what it costs."""

import csv
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from .claims import Polytope
from .per_geometry.smooth import SMOOTH
from .saved import Array, CheckError, Saved, agree, indices, require


def _measure(saved: Saved) -> tuple[Array, Array]:
    lines = saved.read("network")
    require(lines.cells.shape[1] == 2, "the network is not made of lines")
    return saved.measure(lines)


def lies_on_domain(saved: Saved) -> str:
    geometry = saved.summary["geometry"]
    where = f"the exact {geometry}" if geometry in SMOOTH else "the domain"
    return f"all {len(_measure(saved)[0])} pieces lie on {where}"


def check_coupling(saved: Saved, coupling: Array) -> None:
    """Check that it moves the terminals' masses and, unless they are paired, only from the
    sources.
    """
    masses = np.array(saved.summary["masses"], float)
    ends, sent = indices(coupling[:, :2], len(masses), "a coupling's terminal"), 0 * masses
    np.add.at(sent, ends, coupling[:, 2:] * [1, -1])
    balanced = np.abs(sent - masses).max() <= 1e-9 * coupling[:, 2].sum()
    require(
        balanced and (coupling[:, 2] > 0).all(), "a coupling does not move the terminals' masses"
    )
    direct = saved.summary["details"]["paired"] or (masses[ends] * [1, -1] > 0).all()
    require(direct, "a coupling sends a mass by way of another terminal")


def carries_masses(saved: Saved) -> str:
    lines, terminals = saved.read("network"), saved.terminals
    starts = lines.points[: len(terminals)]
    placed = starts.shape == terminals.shape == (len(saved.summary["masses"]), 3)
    placed = placed and np.abs(starts - terminals).max() <= saved.resolution(terminals)
    require(placed, "the network does not start with the terminals")
    check_coupling(saved, saved.coupling)
    if not saved.summary["details"]["paired"]:
        Polytope(saved)  # which checks the outlets
    carried = (_along_paths if saved.names("paths") else _on_forest)(saved)
    require(agree(carried, lines.positive("mass")), "the pieces do not carry their stated masses")
    return "every mass reaches its sink"


def _along_paths(saved: Saved) -> Array:
    """Return the mass on each segment of a network with cycles, in which each pair names
    its path.
    """
    arrays = saved.read("paths").data.cell_data
    cells = saved.route.cells
    coupling = saved.coupling
    segments = indices(arrays["segment"], len(cells), "a path's segment")
    pairs = indices(arrays["pair"], len(coupling), "a path's pair")
    count = cells.max() + 1
    # With a step back from its sink to its source, a path enters each node as often as it leaves.
    steps = np.vstack([cells[segments], coupling[:, 1::-1].astype(int)])
    steps = steps + count * np.append(pairs, np.arange(len(coupling)))[:, None]
    require(np.array_equal(*np.sort(steps.T)), "no path leads from a pair's source to its sink")
    return np.bincount(segments, coupling[pairs, 2], len(cells))


def _on_forest(saved: Saved) -> Array:
    """Return the mass on each segment, if every mass follows the segments to its sink.

    One search serves all the masses that share a sink or, if that is quicker, a source.
    """
    cells, ends, masses = saved.route.cells, saved.coupling[:, :2].astype(int), saved.coupling[:, 2]
    shared = int(len(np.unique(ends[:, 1])) < len(np.unique(ends[:, 0])))
    count, steps = max(cells.max(), ends.max()) + 1, (cells[:, shared], cells[:, 1 - shared])
    graph = sparse.csr_array((np.ones(len(cells)), steps), (count, count))
    pieces = dict(
        zip(zip(*(step.tolist() for step in steps), strict=True), range(len(cells)), strict=True)
    )
    carried = np.zeros(len(cells))
    for root in np.unique(ends[:, shared]):
        (rows,) = np.nonzero(ends[:, shared] == root)
        order, before = breadth_first_order(graph, root)
        for source, sink in ends[rows[~np.isin(ends[rows, 1 - shared], order)]]:
            raise CheckError(f"no path leads from terminal {source} to terminal {sink}")
        held, before = (
            np.bincount(ends[rows, 1 - shared], masses[rows], count).tolist(),
            before.tolist(),
        )
        for node in order[:0:-1].tolist():
            if held[node]:
                carried[pieces[before[node], node]] += held[node]
                held[before[node]] += held[node]
    return carried


def has_stated_cost(saved: Saved) -> str:
    summary = saved.summary
    lines = saved.read("network")
    lengths, costs = _measure(saved)
    cost, bound = (lengths * costs) @ saved.price(lines.positive("mass")), summary["lower_bound"]
    stated = summary["network_cost"]
    require(agree(cost, stated), f"the network costs {cost:.9g}, not {stated:.9g}")
    rounding = 1e-14 * np.abs(saved.route.points).max() * (not saved.is_graph)
    true = np.allclose(lines.data.cell_data["length"], lengths, 1e-6, rounding)
    true = true and agree(lines.data.cell_data["unit_cost"], costs)
    require(true, "a piece states a wrong length or unit cost")
    if bound is None:
        require(summary["gap"] is None, "a gap is stated without a bound")
    else:
        gap = 1 - bound / stated if stated else 0.0
        require(abs(gap - summary["gap"]) < 1e-7, f"the gap is {gap:.6g}, not {summary['gap']:.6g}")
        require(gap > -1e-7, "the bound is above the cost of the network")
    return f"the network costs {cost:.9g}"


def has_true_copies(saved: Saved) -> str:
    """Check that the table and the polylines, where they are present, are the same network."""
    lines = saved.read("network")
    table, drawing = saved.folder.path / "network.csv", saved.folder.path / "network.obj"
    if table.is_file():
        with table.open(newline="", encoding="utf-8") as file:
            header, *rows = csv.reader(file)
        ends = lines.points[lines.cells].reshape(-1, 6).T
        known = dict(zip(("x0", "y0", "z0", "x1", "y1", "z1"), ends, strict=True))
        known |= dict(lines.data.cell_data.items())
        known["reused"] = known["length"] * known["unit_cost"] == 0
        if not saved.is_graph:
            known |= {"from": lines.cells[:, 0], "to": lines.cells[:, 1]}
        for k, name in enumerate(header):
            same = name not in known or agree([float(row[k]) for row in rows], known[name])
            require(same, f"the column {name} of network.csv is not the network's")
    if drawing.is_file():
        rows = [line.split() for line in drawing.read_text().splitlines()]
        points = [list(map(float, row[1:])) for row in rows if row[:1] == ["v"]]
        chains = [[int(k) - 1 for k in row[1:]] for row in rows if row[:1] == ["l"]]
        drawn = {pair for chain in chains for pair in pairwise(chain)}
        pieces = set(map(tuple, lines.cells.tolist()))
        two_way = pieces & {(b, a) for a, b in pieces}  # the first release could leave those out
        same = points == lines.points.tolist() and pieces - two_way <= drawn <= pieces
        require(same, "network.obj is not the network")
    return "its copies agree with it"
