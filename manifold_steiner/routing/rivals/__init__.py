"""Other good networks than the best: its ties, and then the next best."""
