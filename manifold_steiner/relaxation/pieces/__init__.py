"""The relaxation with a potential for each consignment, which holds for every coupling at once.

A *piece* of a network carries a mass θ, and with it a share of each consignment. The shares of the
senders' make up θ, and so do those of the receivers'. No share is above one, or above θ over its
consignment's mass. Potentials are feasible if ‖Σ_j s_j ∇u_j‖ ≤ c τ(θ) for every such piece.
"""
