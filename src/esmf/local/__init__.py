"""The search steps that a local run tries before each generation of the paper's loop.

`workspace.py` owns the run's iterate and σ. `descent/` serves exact values, `regression/` noisy
ones, `poll/` checks the scale, and `neighbourhood/` serves lattices. They share `surrogate/`.
"""
