"""The default solver: ADMM on the dual problem."""
