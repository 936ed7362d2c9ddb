"""Requests for evaluations, their results, and the containers that keep those."""
