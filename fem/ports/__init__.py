"""One file for each kind of port, and the modes of a cross-section."""
