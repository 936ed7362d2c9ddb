"""Constrained black-box minimisation without derivatives."""
