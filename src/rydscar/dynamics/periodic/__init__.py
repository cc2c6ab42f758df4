"""Floquet spectra of periodic drives and of kicks."""
