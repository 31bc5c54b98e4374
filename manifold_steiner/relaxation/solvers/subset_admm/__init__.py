"""ADMM for the Dreyfus–Wagner inequalities."""
