"""Levels from the middle of a spectrum, without the others."""
