"""A design loop by pyadjoint: where to cool a hot plate, so that cables across it cost less.

This demo needs Firedrake.
"""

from collections.abc import Iterator

import manifold_steiner as ms

TERMINALS = [(0.1, 0.15), (0.12, 0.85), (0.45, 0.92), (0.9, 0.8), (0.3, 0.45), (0.9, 0.1)]
PRICE_OF_COOLING = 2e-4


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    try:
        import firedrake as fd
        from firedrake.adjoint import (
            Control,
            ReducedFunctional,
            continue_annotation,
            minimize,
            pause_annotation,
            set_working_tape,
        )
    except ImportError as error:
        raise ms.MissingComponentError("this demo needs Firedrake.") from error

    mesh = fd.UnitSquareMesh(24, 24)
    space, (x, y) = fd.FunctionSpace(mesh, "CG", 1), fd.SpatialCoordinate(mesh)
    heater = 200 * fd.exp(-40 * ((x - 0.55) ** 2 + (y - 0.5) ** 2))

    def network(cooling: fd.Function) -> ms.Result:
        """Return the best network, whose cost per unit length grows with the temperature."""
        u, v, temperature = fd.TrialFunction(space), fd.TestFunction(space), fd.Function(space)
        balance = fd.dot(fd.grad(u), fd.grad(v)) * fd.dx == (heater - cooling) * v * fd.dx
        fd.solve(balance, temperature, fd.DirichletBC(space, 0, "on_boundary"))
        return ms.solve(mesh, TERMINALS, alpha=0.7, cost=1 + temperature**2, gap=0.02)

    with set_working_tape():
        continue_annotation()
        try:
            cooling = fd.Function(space)
            before = network(cooling)
            total = before.network.cost + PRICE_OF_COOLING * fd.assemble(cooling**2 * fd.dx)
        finally:
            pause_annotation()
        yield "before", before, {}
        functional = ReducedFunctional(total, Control(cooling))
        best = minimize(functional, options={"ftol": 0.2 if quick else 0.003})

    after, spent = network(best), PRICE_OF_COOLING * fd.assemble(best**2 * fd.dx)
    saving = 1 - (after.network.cost + spent) / float(total)
    yield "after", after, {"cost of the cooling": spent, "share saved": saving}


if __name__ == "__main__":
    for case in run():
        print(*case)
