"""The certificate of a lower bound, and the independent check of a saved result."""
