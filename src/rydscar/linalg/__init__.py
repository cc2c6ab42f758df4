"""Solvers that know matrices, and nothing of atoms."""
