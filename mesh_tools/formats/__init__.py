"""Mesh file formats. `mesh_tools.reading` and `mesh_tools.writing` choose among them."""
