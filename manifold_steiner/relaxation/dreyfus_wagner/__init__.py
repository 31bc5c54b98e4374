"""The Dreyfus–Wagner inequalities: a relaxation with one function for each subset of terminals.

    maximise  w_all(root) − Σ_j w_j(leaf j)
    subject to  ‖∇w_J‖ ≤ c τ(|m(J)|),  and  w_J ≤ w_I + w_K wherever J splits into I and K.

By induction on a tree, w_J(x) − Σ_{j∈J} w_j(leaf j) is at most the cost of bringing the net mass of
J to x. The true costs are feasible, so the maximum is the cost of the best network.
"""
