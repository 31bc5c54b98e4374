"""Graphs: from files, from networkx, and from a layer of streets."""
