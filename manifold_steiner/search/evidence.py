"""The certificates of a finished search, in the user's units and as datasets."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..geometry.placed import PlacedMesh
from ..output.bundle import bundle
from ..output.packing import store_local
from ..problem.limits import MANY_TERMINALS
from ..proof.certificate import Certificate, certify, require_consistent
from .problem import Problem
from .tree import Tree

_MOST_FILES = 24


def final_proofs(
    tree: Tree, first: Certificate | None, cost: float, problem: Problem
) -> tuple[list[Certificate], float | None]:
    """Return the certificates that the bound rests on, after `first`, and that bound.

    Any excess of the bound over the network's `cost` can only be rounding, and is taken off.
    """

    @cache
    def moved(placed: PlacedMesh) -> PlacedMesh:
        return placed.in_units(problem.domain.units)

    needed, proofs = tree.proofs(), []
    others = sorted(needed.keys() - {first}, key=lambda proof: needed[proof][0])
    for proof in [first, *others] if needed and first is not None else others:
        # Certify again on the coordinates that are delivered, since moving them rounds them.
        masses, tariff = proof.coupling.masses * problem.transport.mass, problem.options.pricing
        coupling = replace(proof.coupling, masses=masses, tariff=tariff)
        if proof in needed:
            coupling = tree.cases.narrowed(coupling, needed[proof])
        potentials = proof.potentials.scaled(problem.cost_unit)
        again = certify(moved(proof.placed), coupling, potentials, problem.options.team)
        proofs.append((again, proof in needed))
    if not proofs:
        return [], None
    bound = min(proof.bound for proof, counts in proofs if counts)
    require_consistent(bound, cost, problem.domain.cost.is_sampled)
    if bound <= cost:
        return [proof for proof, _ in proofs], bound
    scale = cost / bound * (1 - 1e-15)
    return [proof.scaled(scale) for proof, _ in proofs], scale * bound


def datasets_of(
    proofs: list[Certificate], problem: Problem
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Return a grid for each certificate of a coupling, and the other files of the proof.

    Those are the certificate by subsets, or one file for all but the first of many certificates.
    """

    @cache
    def bare(placed: PlacedMesh) -> Any:
        grid = problem.domain.export_mesh(placed.mesh)
        grid.field_data["terminals"] = placed.terminals
        return grid

    files = {}
    if proofs and (last := proofs[-1]).is_by_subsets:
        files["subsets.vtu"] = _with_subsets(bare(last.placed).copy(deep=False), last)
    proofs = [proof for proof in proofs if not proof.is_by_subsets]
    count = len(proofs) if len(proofs) <= _MOST_FILES else 1
    grids = tuple(_filled(bare(p.placed).copy(deep=False), p) for p in proofs[:count])
    if grids and problem.domain.markers is not None:  # for `potential_functions`
        grids[0].field_data.update(problem.domain.marker_tables(_inward(proofs[0].mesh, problem)))
    rest = proofs[count:]
    if not rest:
        return grids, files
    meshes = list(dict.fromkeys(proof.placed for proof in rest))
    parts = [meshes.index(proof.placed) for proof in rest]
    tables = [np.column_stack(proof.coupling.rows()) for proof in rest]
    values = [proof.potentials.at(proof.coupling.shares) for proof in rest]
    branches = bundle([*map(bare, meshes)], parts, tables, values)
    _record_levels(branches, rest)
    return grids, {"branches.vtu": branches}


def _record_levels(grid: Any, proofs: list[Certificate]) -> None:
    """Add the level of each of the grid's certificates, if any of them pays tolls."""
    levels = np.array([proof.charge.level for proof in proofs])
    if (levels < 1).any():
        grid.field_data["toll_level"] = levels


def _inward(mesh: Any, problem: Problem) -> Any:
    return replace(mesh, points=problem.domain.units.inward(mesh.points))


def _with_subsets(grid: Any, proof: Certificate) -> Any:
    """Return the grid with a function for each subset, and the terminal of each bit."""
    grid.point_data["value"] = proof.potentials.unmixed()
    grid.field_data["leaves"] = proof.coupling.leaves
    return grid


def _filled(grid: Any, proof: Certificate) -> Any:
    """Return the grid with a certificate's potentials and its coupling added."""
    if proof.potentials.is_local and len(proof.placed.terminals) > MANY_TERMINALS:
        store_local(grid, proof.potentials)
    else:
        grid.point_data["potential"] = proof.potentials.at(proof.coupling.shares)
    table, columns = proof.coupling.rows()
    shared = len(table) > len(proof.coupling.masses)
    grid.field_data["coupling"] = np.column_stack([table, columns]) if shared else table
    _record_levels(grid, [proof])
    return grid
