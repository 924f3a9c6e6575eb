"""A user's script, which test_on_ranks.py runs under mpiexec: a sweep and a cavity, with each back end and options."""

import json
import sys
from pathlib import Path

import numpy as np
from backend_samples import cube, guide

import fem
from fem.parallel import communicator

found = []
for backend, options in json.loads(sys.argv[1]):
    settings = {"adapt": False, "order": 3, "backend": backend}
    for_sweep = options.replace("-eps_monitor", "")
    s = fem.sweep(guide(12), np.linspace(9e9, 12e9, 7), petsc_options=for_sweep, **settings).s[:, 1, 0]
    modes = fem.eigenmodes(cube(20), 1, petsc_options=options, **settings)
    found.append([list(s.real), list(s.imag), modes.frequency[0]])
if communicator().rank == 0:
    Path("found").write_text(json.dumps(found))
