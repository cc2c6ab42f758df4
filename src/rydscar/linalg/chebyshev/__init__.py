"""Polynomials of a matrix: one recurrence, one Clenshaw sum, and what their moments tell."""
