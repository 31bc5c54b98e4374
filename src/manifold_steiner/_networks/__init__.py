"""From a relaxed solution to polylines."""
