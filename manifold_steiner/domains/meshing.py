"""What a domain must know of the method, in order to make cells that suit it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Meshing:
    gap: float  # that the proof should reach
    memory: float  # the limit, in bytes
    resolution: int | None  # of a built-in domain, if the user gave one
    coarseness: float  # the share of its default resolution at which a smooth shape starts
    has_resolution: bool  # whether the scheme starts from the domain's cells at all
    is_square: bool  # whether a box must have equal sides
    keeps_lines: bool  # whether existing lines stay edges of every later mesh
    chooses_cells: (
        bool  # whether it bisects as the gap needs, so that it can start on coarser cells
    )
