from .correlations.otoc import OutOfTimeOrder as OutOfTimeOrder, otoc as otoc
from .correlations.result import Correlation as Correlation
from .correlations.solver import correlation as correlation
from .ensemble import Canonical as Canonical, canonical as canonical
from .level_statistics import LevelStatistics as LevelStatistics, gap_ratio as gap_ratio
from .neighbours import (
    Fluctuations as Fluctuations,
    FluctuationScaling as FluctuationScaling,
    fluctuations as fluctuations,
    scaling as scaling,
)
from .overview import ThermalReport as ThermalReport, report as report
from .spectral import SpectralFunction as SpectralFunction, spectral_function as spectral_function

__all__: list[str]
