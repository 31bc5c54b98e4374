"""One cycle of each family of schemes: discretise, minimise, certify, route, refine."""
