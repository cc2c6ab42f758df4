"""Matplotlib drawings of results, loaded only when a plot is asked for."""

from rydscar.runtime.font_cache import provide_font_cache

provide_font_cache()
