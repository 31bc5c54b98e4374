"""A density as atoms: it is sampled finely, and the samples are gathered."""
