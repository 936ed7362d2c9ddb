"""Looking across the whole box: the global model and its probes, and restarts of CMA-ES.

Two cheap tests of the landscape say which of those is worth its evaluations. Nothing here proves
that a point is optimal. It only supplies starts for local runs.
"""
