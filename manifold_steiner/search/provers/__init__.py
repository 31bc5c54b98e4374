"""The ways to prove a lower bound."""
