"""The search for the network itself, guided by the relaxed solution."""
