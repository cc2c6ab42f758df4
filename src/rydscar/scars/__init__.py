"""Scar physics on top of the solvers."""
