"""From a file's polygons to a conforming mesh of the same surface.

Two rules decide what that surface is. Sheets are joined wherever they touch, and what lies inside
solids is no part of it.
"""
