"""Correlations in time, in a Gibbs state."""
