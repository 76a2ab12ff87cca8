from pathlib import Path

import pytest

from hpr_core.cli import main
from tests.files.samples import LP


@pytest.fixture
def hprlp(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that holds shop.lp. Gives the exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    Path("shop.lp").write_text(LP)
    return lambda line: (main(line.split()), *capsys.readouterr())
