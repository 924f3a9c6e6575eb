"""Error estimates, and the meshes and orders that they call for."""
