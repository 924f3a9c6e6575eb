"""Mesh file formats. `mesh_tools.formats.reading` and `mesh_tools.formats.writing` choose among them."""
