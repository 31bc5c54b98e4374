"""From a file's polygons to a conforming mesh of the same surface, or of the same solid.

Two rules decide what that surface is. Sheets are joined wherever they touch, and what lies inside
solids is no part of it.
"""
