"""Offline solvers: the assignment LP, continuous greedy, and the integer optimum."""
