"""Matplotlib drawings of results, loaded only when a plot is asked for."""
