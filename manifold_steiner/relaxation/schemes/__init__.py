"""Discretisations. Each turns a domain and a demand into discrete problems, mesh after mesh."""
