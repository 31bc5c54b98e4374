"""The certificates of a finished search, in the user's units and as datasets."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..geometry.placed import PlacedMesh
from ..output.bundle import bundle
from ..output.packing import store_local
from ..problem.limits import MANY_TERMINALS
from ..problem.open_demand import OpenDemand
from ..proof.certificate import Certificate, certify, require_consistent
from .branching import Branching
from .problem import Problem

_MOST_FILES = 24


def final_proofs(
    tree: Branching, first: Certificate | None, cost: float, problem: Problem
) -> tuple[list[Certificate], float | None]:
    """And their bound. Any excess of that over the cost can only be rounding, and is taken off."""

    @cache
    def moved(placed: PlacedMesh) -> PlacedMesh:
        return PlacedMesh(
            placed.proving.in_units(problem.domain.units), placed.terminals, tied=placed.tied
        )

    needed, proofs = tree.proofs(), []
    others = sorted(needed.keys() - {first}, key=lambda proof: needed[proof][0])
    for proof in [first, *others] if needed and first is not None else others:
        # Certify again on the coordinates that are delivered, since moving them rounds them.
        masses, tariff = proof.demand.masses * problem.transport.mass, problem.options.pricing
        demand = replace(proof.demand, masses=masses, tariff=tariff)
        if isinstance(demand, OpenDemand) and tree.couplings is not None and proof in needed:
            demand = replace(demand, couplings=tree.couplings[needed[proof]])
        again = certify(moved(proof.placed), demand, proof.potentials, problem.options.team)
        proofs.append((again, proof in needed))
    if not proofs:
        return [], None
    bound = min(proof.bound for proof, counts in proofs if counts)
    require_consistent(bound, cost, problem.domain.is_sampled)
    if bound <= cost:
        return [proof for proof, _ in proofs], bound
    scale = cost / bound * (1 - 1e-15)
    return [replace(p, potentials=p.potentials.scaled(scale)) for p, _ in proofs], scale * bound


def datasets_of(
    proofs: list[Certificate], problem: Problem
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """A grid for each certificate or, if they are many, for the first; and a file for the rest."""

    @cache
    def bare(placed: PlacedMesh) -> Any:
        grid = problem.domain.export_mesh(placed.mesh)
        grid.field_data["terminals"] = placed.terminals
        return grid

    count = len(proofs) if len(proofs) <= _MOST_FILES else 1
    grids = tuple(_filled(bare(p.placed).copy(deep=False), p) for p in proofs[:count])
    rest = proofs[count:]
    if not rest:
        return grids, {}
    meshes = list(dict.fromkeys(proof.placed for proof in rest))
    parts = [meshes.index(proof.placed) for proof in rest]
    tables = [np.column_stack(proof.demand.rows()) for proof in rest]
    values = [proof.potentials.at(proof.demand.shares) for proof in rest]
    return grids, {"branches.vtu": bundle([*map(bare, meshes)], parts, tables, values)}


def _filled(grid: Any, proof: Certificate) -> Any:
    if proof.potentials.is_local and len(proof.placed.terminals) > MANY_TERMINALS:
        store_local(grid, proof.potentials)
    else:
        grid.point_data["potential"] = proof.potentials.at(proof.demand.shares)
    table, columns = proof.demand.rows()
    shared = len(table) > len(proof.demand.masses)
    grid.field_data["coupling"] = np.column_stack([table, columns]) if shared else table
    return grid
