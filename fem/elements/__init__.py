"""Reference bases, cell geometry and the numbering of unknowns."""
