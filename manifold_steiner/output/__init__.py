"""A result and its network, their files and their pictures."""
