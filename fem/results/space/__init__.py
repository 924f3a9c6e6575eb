"""The shapes that pictures are made of: surfaces, cuts and currents."""
