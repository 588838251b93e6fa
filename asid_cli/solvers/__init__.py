"""The LP and the QP: batch kernels, sparse and cvxpy back ends, and the optimality check."""
