"""Where the modules and names that release 0.1.0 documented or exported now are."""

from mesh_tools.core.forwarding import forward

_MODULES = {
    "adaptivity.absorber_errors": "estimation.pml_errors",
    "adaptivity.estimator": "estimation.estimator",
    "adaptivity.goal_errors": "estimation.goal_errors",
    "adaptivity.guide_errors": "estimation.guide_errors",
    "adaptivity.layering": "adaptivity.graded_mesh",
    "adaptivity.response_errors": "estimation.response_errors",
    "elements.layout": "elements.dof_map",
    "operators.cross_section": "ports.cross_section",
    "operators.leading": "estimation.surplus",
    "operators.lumped_port": "ports.lumped",
    "operators.shell": "radiation.huygens",
    "operators.walls": "physics.walls.functions",
    "solvers.guide_basis": "ports.guide_basis",
    "solvers.guide_modes": "ports.guide_modes",
    "solvers.reduced": "solvers.fast_sweep",
    "studies.cases": "api.cases",
    "studies.ports": "ports.wave",
    "studies.sweep": "studies.driven",
}
_NAMES = {
    "adaptivity.absorber_errors.absorber_error": "estimation.pml_errors:pml_error",
    "adaptivity.layering.Base": "adaptivity.graded_mesh:BaseMesh",
    "adaptivity.layering.Layering": "adaptivity.graded_mesh:GradedMesh",
    "elements.layout.lay_out": "elements.dof_map:map_dofs",
    "meshing.Domain": "meshing.domain:Domain",
    "meshing.Medium": "physics.medium:Medium",
    "meshing.Wall": "physics.walls.functions:wall",
    "meshing.build_domain": "meshing.building:build_domain",
    "meshing.lowest_resonance_guess": "meshing.resonances:lowest_resonance_guess",
    "operators.leading.LeadingForm": "estimation.surplus:HierarchicalSurplus",
    "operators.shell.Shell": "radiation.huygens:HuygensRegion",
    "parallel.Team": "parallel:Communicator",
    "studies.sweep.sweep": "api.functions:sweep",
    **{f"studies.{name}": f"api.cases:{name}" for name in ("Forecast", "forecast", "run_studies", "starting_domain")},
    **{
        f"studies.{name}": f"api.functions:{name}"
        for name in ("capacitance", "eigenmodes", "farfield", "line", "scattering")
    },
}

forward({f"fem.{old}": f"fem.{new}" for old, new in (_MODULES | _NAMES).items()})
