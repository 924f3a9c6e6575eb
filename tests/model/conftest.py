import pytest

from fem.model import load


@pytest.fixture
def loaded(tmp_path):
    """Saves text or bytes as case.toml, and loads it."""

    def save_and_load(text, overrides=None):
        (tmp_path / "case.toml").write_bytes(text.encode() if isinstance(text, str) else text)
        return load(tmp_path / "case.toml", overrides)

    return save_and_load
