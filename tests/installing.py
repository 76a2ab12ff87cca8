"""The package as users install it, away from the checkout. Slow, so only `make test-install` runs this."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODEL = "Maximize\n 3 a + 5 b\nSubject To\n a <= 4\n 2 b <= 12\n 3 a + 2 b <= 18\nEnd\n"


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def installed(folder, *requirements):
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    run(
        folder / "venv/bin/pip",
        "install",
        "--quiet",
        "--no-compile",
        *requirements,
        cwd=folder,
    )
    return folder / "venv/bin"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, cwd=ROOT)  # By way of the source archive.
    return next(folder.glob("*.whl"))


def test_the_wheel_ships_type_marks_and_cuda_sources(wheel):
    sources = {str(path.relative_to(ROOT / "src")) for path in (ROOT / "src").rglob("*.cu*")}
    assert sources
    assert sources | {"hpr_core/py.typed", "hpr_backends/py.typed"} <= set(zipfile.ZipFile(wheel).namelist())


def test_the_wheel_solves_without_any_extra(wheel, tmp_path):
    scripts = installed(tmp_path, wheel)
    (tmp_path / "model.lp").write_text(MODEL)
    assert "36" in run(scripts / "hprlp", "solve", "model.lp", cwd=tmp_path)
    code = "import hpr_backends; print(hpr_backends.linprog([1, 2], A_eq=[[1, 1]], b_eq=[3]).fun)"
    assert run(scripts / "python", "-c", code, cwd=tmp_path) == "3.0\n"


def test_a_git_url_runs_the_demo(tmp_path):
    scripts = installed(tmp_path, f"git+{ROOT.as_uri()}", "pyomo", "cvxpy", "pulp")
    shutil.copy(ROOT / "examples/demo.py", tmp_path)
    output = run(scripts / "python", "demo.py", cwd=tmp_path)
    assert all(modeler in output for modeler in ("Pyomo", "CVXPY", "PuLP"))
