"""The minimiser on a graph, where the start from the recursion is already the solution."""

from ...discrete import Goal, Residuals
from ...dreyfus_wagner.problem import RecursionProblem, RecursionSolution, RecursionStart


class Recursed:
    def __init__(self, problem: RecursionProblem, start: RecursionStart) -> None:
        cost = float(start.potentials[problem.root, -1])
        self._solution = RecursionSolution(
            energy=cost,
            potentials=start.potentials,
            parts=start.parts,
            residuals=Residuals(0.0, 0.0, 0.0),
            converged=True,
            proved=cost,
            splits=start.splits,
            detours=start.detours,
            tree=start.tree,
            subsets_in_use=len(problem.prices),
        )

    def run(self, goal: Goal) -> RecursionSolution:
        return self._solution
