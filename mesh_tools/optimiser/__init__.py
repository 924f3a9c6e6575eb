"""The inside of `mesh_tools.optimiser.improvement` and `mesh_tools.refinement.insertion`.

Every move lowers one energy, the sum over the cells of `shape.cell_energy`. `workspace` turns a mesh into the records
of `records` and back; `sweeps` is the one compiled entry, and the other modules are its parts.
"""
