"""Where a network lives: a user's surface, a built-in shape, a box or a graph."""
