"""Checks that the potentials are feasible, and give the stated bound."""

import numpy as np

from .claims import Claim, Polytope
from .cover import covers_domain
from .parts import Certificate, certificates
from .recursion import SUBSETS, bound_by_subsets
from .saved import Saved, agree, indices, require
from .slopes import costs_of, require_level_outside, slopes
from .subsets import is_feasible


def _claim(saved: Saved, certificate: Certificate) -> tuple[Claim, float]:
    """Return what a feasible certificate says, and what it loses along edges of no weight."""
    (name, file, rows, columns, potentials), on_graph = certificate, saved.kind == "graph"
    costs = costs_of(saved, file)
    ends = potentials.at(np.array(file.data.field_data["terminals"]))
    for chosen, values, masses in potentials.batches():
        q = slopes(saved, file, chosen, values, costs[chosen])
        require(is_feasible(q, masses, saved.price), f"the potentials of {name} are not feasible")
        drops = np.ptp(values[costs[chosen] == 0], axis=1).max(initial=0)
        level = on_graph or drops <= 1e-12 * np.abs(values).max(initial=0)
        require(level, f"the potentials of {name} are not constant on free ground")
    require_level_outside(saved, name, file, potentials)
    free = file.cells[(costs == 0) & on_graph, :2]
    lost = np.abs(np.subtract(*map(potentials.at, free.T))).sum()
    indices(rows[:, :2] + 1, len(ends) + 1, "a coupling's terminal")
    return Claim(rows, ends[:, columns] / np.bincount(columns, rows[:, 2])[columns]), float(lost)


def is_on_domain(saved: Saved) -> str:
    stand_in = "bound_holds_on" in saved.summary["details"]
    require(not stand_in, "the bound is for a remeshed surface, and proves nothing of the input")
    for file in {id(each.file): each.file for each in certificates(saved)}.values():
        covers_domain(saved, file)
    if SUBSETS in saved.summary["files"]:
        covers_domain(saved, saved.read(SUBSETS))
    return "the certificate covers the domain"


def gives_stated_bound(saved: Saved) -> str:
    found = [_claim(saved, each) for each in certificates(saved)]
    details, stated = saved.summary["details"], saved.summary["lower_bound"]
    if SUBSETS in saved.summary["files"]:  # any other certificate is only for one coupling
        bound = bound_by_subsets(saved)
        require(agree(bound, stated), f"the subsets give the bound {bound:.9g}, not {stated:.9g}")
        return f"the functions of the subsets are feasible and give the bound {bound:.9g}"
    claims, losses = zip(*found, strict=True)
    table = None if details["paired"] else Polytope(saved)
    if table is None or not table.has_choice:
        rows, rates = claims[0]
        require(agree(rows, saved.coupling), "the certificate is for another coupling")
        ends = rates[rows[:, :2].astype(int).T, np.arange(len(rows))]
        bound = float(rows[:, 2] @ (ends[0] - ends[1]))
    elif details.get("couplings", "listed") is None:
        bound = max(map(table.bound_on_polytope, claims))
    else:
        bound = table.bound_on_vertices(list(claims))
    bound = max(bound - max(losses), 0.0)
    # Several certificates may prove more together than each was counted for.
    fair = agree(bound, stated) or (len(claims) > 1 and bound > stated)
    require(fair, f"the potentials give the bound {bound:.9g}, not {stated:.9g}")
    scope = ", for the given pairs" if details["paired"] else ""
    return f"the potentials are feasible and give the bound {bound:.9g}{scope}"
