"""A supernodal Cholesky factor of GᵀDG, for a diagonal D that changes every few iterations.

The factors that come in wheels under a permissive licence (SuperLU, QDLDL) work an entry at a time
and solve one right-hand side at a time. This one reuses its symbolic analysis, solves for four
sources per instruction, and splits into subtrees that threads work on independently. The
benchmark `cholesky` times it against SuperLU and CHOLMOD.
"""
