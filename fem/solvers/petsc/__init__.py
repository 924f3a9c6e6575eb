"""The back ends that go through PETSc, on one rank or many."""
