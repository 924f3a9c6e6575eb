"""Perfectly matched layers (PMLs): their depth, their cells and their complex coordinates."""
