"""The mesh, its topology and geometry, and what every other package shares."""
