"""The terms of the wave equation, as bilinear forms."""
