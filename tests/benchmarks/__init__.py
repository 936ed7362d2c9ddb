"""The race against other solvers, and the other measurements that the docs quote."""
