"""All the levels of a matrix, by LAPACK."""
