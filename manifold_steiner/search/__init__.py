"""From the arguments of `solve` to its result: the set-up, the loop, and the delivery."""
