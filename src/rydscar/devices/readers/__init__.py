"""The files that laboratories and vendors write."""
