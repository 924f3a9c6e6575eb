import pytest


@pytest.fixture(autouse=True)
def small_patches(monkeypatch):
    """A test's mesh would otherwise be one patch, and the smoother a direct solve."""
    monkeypatch.setattr("fem.solvers.krylov.patches.PATCH_UNKNOWNS", 400)
