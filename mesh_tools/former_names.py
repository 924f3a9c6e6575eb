"""Where the modules that release 0.1.0 documented now are."""

from mesh_tools.core.forwarding import forward

forward(
    {
        "mesh_tools.curving": "mesh_tools.generation.curving",
        "mesh_tools.errors": "mesh_tools.core.errors",
        "mesh_tools.gmsh_session": "mesh_tools.generation.gmsh_session",
        "mesh_tools.grading": "mesh_tools.refinement.grading",
        "mesh_tools.mesher": "mesh_tools.generation.mesher",
        "mesh_tools.tables": "mesh_tools.quality.tables",
        "mesh_tools.untangling": "mesh_tools.generation.untangling",
        "mesh_tools.curving.jacobian_ratios": "mesh_tools.quality.jacobians:jacobian_ratios",
    }
)
