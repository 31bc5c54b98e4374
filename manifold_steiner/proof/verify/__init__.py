"""An independent check of a saved result.

This package imports nothing from the solver. It uses plain NumPy and other methods than the solver
does, so that one mistake is unlikely to be in both.
"""
