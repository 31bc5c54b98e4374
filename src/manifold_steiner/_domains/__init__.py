"""Where a network lives: surfaces, boxes, grids and graphs."""
