"""Checks that the potentials are feasible, and give the stated bound."""

import numpy as np

from .claims import Claim, Polytope
from .parts import Certificate, certificates
from .recursion import bound_by_subsets
from .saved import TOLERANCE, Array, Saved, agree, indices, require
from .slopes import require_level_outside, slopes
from .subsets import worst_ratios


def _cell_ratios(saved: Saved, certificate: Certificate, costs: Array) -> Array:
    """Return (cells,) the worst ratio of each, or the certificate's level where that is greater."""
    name, file, _, _, potentials, level = certificate
    ratios = np.full(len(costs), level)
    for chosen, values, masses in potentials.batches():
        q, priced = slopes(saved, file, chosen, values, costs[chosen]), chosen[costs[chosen] > 0]
        at_points = worst_ratios(q, masses, saved.price, level)
        np.maximum.at(ratios, np.repeat(priced, len(q) // max(len(priced), 1)), at_points)
        drops = np.ptp(values[costs[chosen] == 0], axis=1).max(initial=0)
        is_level = saved.is_graph or drops <= 1e-12 * np.abs(values).max(initial=0)
        require(is_level, f"the potentials of {name} are not constant on free ground")
    require(ratios.max() <= 1 + TOLERANCE / 2, f"the potentials of {name} are not feasible")
    return ratios


def _claim(saved: Saved, certificate: Certificate) -> Claim:
    """Return what a certificate says, if it is feasible.

    On a cell whose ratio is ρ, the potentials drop by at most ρ times what a network spends there.
    So they drop by at most the level times its whole cost, and the excess times each toll.
    """
    name, file, rows, columns, potentials, level = certificate
    costs, ends = saved.cell_costs(file), potentials.at(np.array(file.data.field_data["terminals"]))
    excess = _cell_ratios(saved, certificate, costs).clip(max=1) - level
    require_level_outside(saved, name, file, potentials)
    free = file.cells[(costs == 0) & (saved.is_graph), :2]
    lost = np.abs(np.subtract(*map(potentials.at, free.T))).sum()
    if len(above := np.flatnonzero(excess > 0)):
        lost += excess[above] @ saved.border_prices(file, above) * saved.price(rows[:, 2].sum())
    indices(rows[:, :2] + 1, len(ends) + 1, "a coupling's terminal")
    rates = ends[:, columns] / np.bincount(columns, rows[:, 2])[columns]
    return Claim(rows, rates / level, float(lost / level))


def is_on_domain(saved: Saved) -> str:
    stand_in = "bound_holds_on" in saved.summary["details"]
    require(not stand_in, "the bound is for a remeshed surface, and proves nothing of the input")
    saved = saved.as_proved()
    for file in {id(each.file): each.file for each in certificates(saved)}.values():
        saved.check_cover(file)
    if saved.names("subsets"):
        saved.check_cover(saved.read("subsets"))
    return "the certificate covers the domain"


def gives_stated_bound(saved: Saved) -> str:
    saved = saved.as_proved()
    listed = [*certificates(saved)]
    claims = [_claim(saved, each) for each in listed]
    details, stated = saved.summary["details"], saved.summary["lower_bound"]
    if saved.names("subsets"):  # any other certificate is only for one coupling
        bound = bound_by_subsets(saved)
        require(agree(bound, stated), f"the subsets give the bound {bound:.9g}, not {stated:.9g}")
        return f"the functions of the subsets are feasible and give the bound {bound:.9g}"
    table = None if details["paired"] else Polytope(saved)
    if table is None or not table.has_choice:
        rows, rates, loss = claims[0]
        require(agree(rows, saved.coupling), "the certificate is for another coupling")
        ends = rates[rows[:, :2].astype(int).T, np.arange(len(rows))]
        bound = float(rows[:, 2] @ (ends[0] - ends[1])) - loss
    elif details.get("couplings", "listed") is None:
        bound = max(map(table.bound_on_polytope, claims))
    else:
        bound = table.bound_on_vertices(claims)
    bound = max(bound, 0.0)
    # Several certificates may prove more together than each was counted for, and a toll may have
    # been overpaid.
    may_exceed = len(claims) > 1 or listed[0].level < 1
    fair = agree(bound, stated) or (may_exceed and bound > stated)
    require(fair, f"the potentials give the bound {bound:.9g}, not {stated:.9g}")
    scope = ", for the given pairs" if details["paired"] else ""
    return f"the potentials are feasible and give the bound {bound:.9g}{scope}"
