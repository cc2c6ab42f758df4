"""Correlations in time, in a Gibbs state or a pure one."""
