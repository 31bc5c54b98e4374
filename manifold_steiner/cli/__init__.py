"""The command `manifold-steiner`."""

INTERRUPTED = 130  # the exit status
