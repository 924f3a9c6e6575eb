"""Media and surface conditions: formulas on plain numbers."""
