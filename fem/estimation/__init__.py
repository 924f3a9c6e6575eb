"""Residuals, corrections and error bars. `calibration` holds every fitted constant that enters a bar."""
