import pytest

import hpr_core
from hpr_core.files import highs


@pytest.fixture(params=["as-shipped", "careful-only"])
def read(request, tmp_path, monkeypatch):
    """Save text or bytes and read them back: as users do, and again without highspy's help."""
    if request.param == "careful-only":
        monkeypatch.setattr(highs, "is_trusted", lambda: False)

    def read(content, name="model", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return hpr_core.read(tmp_path / name, **options)

    return read
