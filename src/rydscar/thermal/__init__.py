"""Tests of thermalisation, for the spectrum of any Hamiltonian."""

from rydscar.thermal.correlations.result import Correlation
from rydscar.thermal.correlations.solver import correlation
from rydscar.thermal.ensemble import Canonical, canonical
from rydscar.thermal.level_statistics import LevelStatistics, gap_ratio
from rydscar.thermal.neighbours import Fluctuations, fluctuations
from rydscar.thermal.overview import ThermalReport, report
from rydscar.thermal.sizes import FluctuationScaling, scaling
from rydscar.thermal.spectral import SpectralFunction, spectral_function

__all__ = [
    "Canonical",
    "Correlation",
    "FluctuationScaling",
    "Fluctuations",
    "LevelStatistics",
    "SpectralFunction",
    "ThermalReport",
    "canonical",
    "correlation",
    "fluctuations",
    "gap_ratio",
    "report",
    "scaling",
    "spectral_function",
]
