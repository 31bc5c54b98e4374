"""The convex relaxation: schemes discretise it, and solvers minimise it."""
