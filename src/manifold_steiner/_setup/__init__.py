"""From what the user gave to a problem of unit size, with its terminals placed."""
