"""The forward-scattering approximation, and the loops and graphs behind it."""
