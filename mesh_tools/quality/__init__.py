"""How good a mesh is, and what makes it unfit to solve on."""
