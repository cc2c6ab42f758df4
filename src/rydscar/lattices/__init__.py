"""Geometry, blockade graphs, symmetry sectors, product states and counting."""
