"""SteinLib `.stp` and PACE `.gr` files, which differ only in their first line."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.box import lift
from ...problem.limits import require_cells
from ...support.text import read_text
from .given import GivenGraph, GivenPoints

# The lines of a plain Steiner problem, with the number of values on each.
_PLAIN = {
    "graph": {"nodes": 1, "edges": 1, "e": 3},
    "terminals": {"terminals": 1, "t": 1, "root": 1, "rootp": 1},
}
_NO_BEARING = {"comment", "comments", "coordinates", "drawing", "presolve", "tree decomposition"}
_NO_BEARING |= {"run", "solutions", "finalsolution"}
_OTHER_PROBLEMS = {
    **dict.fromkeys(("a", "aa", "arcs"), "directed arcs"),
    **dict.fromkeys(("tp", "t"), "prizes"),
    **dict.fromkeys(("g", "groups"), "groups of terminals"),
    **dict.fromkeys(("rr", "obstacles"), "obstacles"),
    "e": "edges with more than one weight",
    "nw": "node weights",
    "md": "degree limits",
    "hoplimit": "a hop limit",
    "fixed": "a fixed cost from presolving",
}


def _entries(text: str) -> dict[str, list[list[str]]]:
    """Return the values of each line, by its keyword.

    Whatever would change the problem is refused.
    """
    entries: dict[str, list[list[str]]] = {}
    section = ""
    for line in text.lower().split("\n"):
        key, *words = line.partition("#")[0].split() or [""]
        if key in ("section", "end"):
            section = " ".join(words) if key == "section" else ""
        elif key and section:
            harmless = section in _NO_BEARING
            fixed = (section, key) == ("presolve", "fixed") and float(words[0]) != 0
            empty = key in ("obstacles", "arcs") and words == ["0"]
            plain = len(words) <= _PLAIN.get(section, {}).get(key, -1)
            if fixed or not (harmless or empty or plain):
                what = _OTHER_PROBLEMS.get(key, f"an entry that is not known in section {section}")
                raise InputError(
                    f"it has {what} ({line.strip()[:40]!r}), and only the plain Steiner problem on "
                    "an undirected graph is solved. Remove those lines to solve that instead."
                )
            if section in (*_PLAIN, "coordinates"):
                entries.setdefault(key, []).append(words)
    if section:
        raise ValueError(f"it ends within its {section} section")
    return entries


def read_graph(path: Path) -> GivenGraph | GivenPoints:
    """Return the graph, whose nodes keep the file's numbers, from 1; or, for a Euclidean instance,
    which has only coordinates, its points.
    """
    entries = _entries(read_text(path))
    if (places := entries.get("dd") or entries.get("ddd")) and not entries.keys() & {
        "e",
        "edges",
        "t",
    }:
        if "nodes" in entries and len(places) != int(entries["nodes"][0][0]):
            raise ValueError(f"it announces {entries['nodes'][0][0]} nodes and lists {len(places)}")
        return GivenPoints(np.array(places, float)[:, 1:])
    for count, key in (("nodes", ""), ("edges", "e"), ("terminals", "t")):
        if count not in entries:
            raise ValueError(f"it has no line that counts its {count}")
        if key and len(entries.get(key, [])) != int(entries[count][0][0]):
            raise ValueError(
                f"it announces {entries[count][0][0]} {count} and lists {len(entries.get(key, []))}"
            )
    nodes = int(entries["nodes"][0][0])
    table = np.array(entries.get("e", []), float).reshape(-1, 3)
    require_cells(nodes, "the graph")
    if (table[:, :2] % 1 != 0).any():
        raise ValueError("an edge's ends are not whole numbers")
    edges = table[:, :2].clip(0, nodes + 1).astype(np.int64) - 1
    terminals = [int(t[0]) - 1 for t in entries.get("t", [])]
    for key in ("root", "rootp"):
        if key in entries:
            root = int(entries[key][0][0]) - 1
            terminals = [t for t in terminals if t != root] + [root]
    used = np.concatenate([edges.ravel(), terminals])
    if len(used) and not 0 <= used.min() <= used.max() < nodes:
        raise ValueError(f"it uses a node outside 1 to {nodes}")
    points, rows = None, np.array(places or [], float)
    if len(rows) == nodes:
        points = lift(rows[np.argsort(rows[:, 0]), 1:])
    return GivenGraph(range(1, nodes + 1), edges, table[:, 2], points, terminals)
