"""Checks that the potentials are feasible, and give the stated bound."""

import numpy as np

from .claims import Claim, Polytope
from .consignments import bound_by_clusters
from .feasibility import loss_if_feasible
from .parts import Certificate, certificates
from .recursion import bound_by_subsets
from .saved import TOLERANCE, Array, Saved, agree, indices, require
from .subsets import worst_ratios


def _loss(saved: Saved, certificate: Certificate) -> float:
    """Return what comes off a certificate's bound, if it is feasible."""
    name, file, rows, _, potentials, level = certificate

    def ratios(q: Array, masses: Array) -> Array:
        return worst_ratios(q, masses, saved.price, level)

    indices(rows[:, :2] + 1, len(file.data.field_data["terminals"]) + 1, "a coupling's terminal")
    return loss_if_feasible(saved, name, file, potentials, ratios, level, rows[:, 2].sum()) / level


def _claim(certificate: Certificate, loss: float) -> Claim:
    """Return what a feasible certificate says of any coupling."""
    _, file, rows, columns, potentials, level = certificate
    ends = potentials.at(np.array(file.data.field_data["terminals"]))
    rates = ends[:, columns] / np.bincount(columns, rows[:, 2])[columns]
    return Claim(rows, rates / level, loss)


def _drops(certificate: Certificate) -> float:
    """Return what a certificate gains on its own coupling, which has no open end."""
    _, file, rows, columns, potentials, level = certificate
    sources, sinks = np.array(file.data.field_data["terminals"])[rows[:, :2].astype(int).T]
    drops = potentials.each(sources, columns) - potentials.each(sinks, columns)
    return float(drops @ (rows[:, 2] / np.bincount(columns, rows[:, 2])[columns])) / level


def is_on_domain(saved: Saved) -> str:
    stand_in = "bound_holds_on" in saved.summary["details"]
    require(not stand_in, "the bound is for a remeshed surface, and proves nothing of the input")
    saved = saved.as_proved()
    for file in {id(each.file): each.file for each in certificates(saved)}.values():
        saved.check_cover(file)
    for name in saved.names("subsets", "clusters"):
        saved.check_cover(saved.folder.read(name))
    return "the certificate covers the domain"


def gives_stated_bound(saved: Saved) -> str:
    saved = saved.as_proved()
    listed = [*certificates(saved)]
    losses = [_loss(saved, each) for each in listed]
    details, stated = saved.summary["details"], saved.summary["lower_bound"]
    if saved.names("subsets"):  # any other certificate is only for one coupling
        bound = bound_by_subsets(saved)
        require(agree(bound, stated), f"the subsets give the bound {bound:.9g}, not {stated:.9g}")
        return f"the functions of the subsets are feasible and give the bound {bound:.9g}"
    if saved.names("clusters"):
        bound = bound_by_clusters(saved)
        is_fair = bound >= stated * (1 - TOLERANCE)  # a toll may have been overpaid
        require(is_fair, f"the clusters give the bound {bound:.9g}, not {stated:.9g}")
        return (
            f"the potentials of the ends and clusters are feasible and give the bound {bound:.9g}"
        )
    table = None if details["paired"] else Polytope(saved)
    if table is None or not table.has_choice:
        require(agree(listed[0].rows, saved.coupling), "the certificate is for another coupling")
        bound = _drops(listed[0]) - losses[0]
    elif details.get("couplings", "listed") is None:
        bound = max(map(table.bound_on_polytope, map(_claim, listed, losses)))
    else:
        bound = table.bound_on_vertices([*map(_claim, listed, losses)])
    bound = max(bound, 0.0)
    # Several certificates may prove more together than each was counted for, and a toll may have
    # been overpaid.
    may_exceed = len(listed) > 1 or listed[0].level < 1
    fair = agree(bound, stated) or (may_exceed and bound > stated)
    require(fair, f"the potentials give the bound {bound:.9g}, not {stated:.9g}")
    scope = ", for the given pairs" if details["paired"] else ""
    return f"the potentials are feasible and give the bound {bound:.9g}{scope}"
