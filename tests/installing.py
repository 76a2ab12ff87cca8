"""The package as users install it, away from the checkout. Slow, so only `make test-install` runs this.

Every command here runs with nothing but git on its path, so no C compiler or linker can help.
"""

import os
import platform
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from hpr_core.runtime import instruction_sets

ROOT = Path(__file__).parents[1]
MODEL = "Maximize\n 3 a + 5 b\nSubject To\n a <= 4\n 2 b <= 12\n 3 a + 2 b <= 18\nEnd\n"
QEMU, GIT = shutil.which("qemu-x86_64"), shutil.which("git")
# An LP, a QP and a batch, by the barrier and by the steps alone.
SOLVES = """
import hpr_core as h
from hpr_core.runtime import library
lp = h.LinearProgram([3, 5], [[1, 0], [0, 2], [3, 2]], row_upper=[4, 12, 18], maximize=True)
qp = h.LinearProgram([-3, -3], [[1, 1]], row_upper=1, Q=[[2, 1], [1, 2]])
for options in ({}, {"polish": False, "presolve": False}):
    results = [h.solve(lp, **options), h.solve(qp, **options)]
    results += h.solve_batch(lp, c=[[3, 5], [3, 1]], **options)
    print(*(f"{result.status.name} {result.objective:.5f}" for result in results))
print(library.loaded().description)
"""
ANSWERS = "OPTIMAL 36.00000 OPTIMAL -2.25000 OPTIMAL 36.00000 OPTIMAL 15.00000\n" * 2
# From here on, an import of the compiler fails, and a write to a file or a new process ends the program.
GUARD = """
import os, sys, scipy.sparse  # NumPy 1 runs lscpu when SciPy loads.
sys.modules.update(dict.fromkeys(["numba", "llvmlite", "ziglang", "hpr_core.runtime.compiler"]))
def guard(event, given):
    if event in ("os.mkdir", "subprocess.Popen") or event == "open" and given[2] & (os.O_WRONLY | os.O_RDWR):
        print(event, given, flush=True)
        os._exit(1)
sys.addaudithook(guard)
"""
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="The other platforms have their own targets.")


@pytest.fixture(autouse=True, scope="module")
def bare_environment(tmp_path_factory):
    (path := tmp_path_factory.mktemp("path")).joinpath("git").symlink_to(GIT)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(path))
        patch.setenv("NUMBA_DISABLE_JIT", "1")
        patch.setenv("NUMBA_CACHE_DIR", str(tmp_path_factory.mktemp("kernels")))  # The builds compile once.
        patch.delenv("PYTHONPATH", raising=False)
        yield


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def installed(folder, *requirements, python=sys.executable):
    """The scripts' folder of a new venv."""
    run(python, "-m", "venv", "--without-pip", "venv", cwd=folder)
    pip(folder / "venv/bin", "install", "--no-compile", *requirements)
    return folder / "venv/bin"


def pip(scripts, *arguments):
    run(sys.executable, "-m", "pip", "--quiet", "--python", scripts / "python", *arguments, cwd=scripts)


def assert_solves_at_once(scripts, *emulator, kernels=None):
    kernels = kernels or instruction_sets.widest().name
    output = run(*emulator, scripts / "python", "-B", "-c", GUARD + SOLVES, cwd=scripts)
    assert output == f"{ANSWERS}{kernels}, built with the package\n"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, cwd=ROOT)  # By way of the source archive.
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def scripts(wheel, tmp_path_factory):
    return installed(tmp_path_factory.mktemp("wheel"), wheel)


def test_the_wheel_ships_machine_code_type_marks_and_cuda_sources(wheel):
    sources = {str(path.relative_to(ROOT / "src")) for path in (ROOT / "src").rglob("*.cu*")}
    code = {f"hpr_core/runtime/built/{instructions.name}.so" for instructions in instruction_sets.ALL}
    assert sources
    marks = {"hpr_core/py.typed", "hpr_backends/py.typed"}
    assert sources | code | marks <= set(zipfile.ZipFile(wheel).namelist())
    assert wheel.match(f"*-cp311-abi3-*linux_*_{platform.machine()}.whl")


def test_the_wheel_solves_without_any_extra(scripts, tmp_path):
    assert_solves_at_once(scripts)
    assert list(scripts.parent.glob("lib/*/site-packages/numba")) == []
    (tmp_path / "model.lp").write_text(MODEL)
    assert "36" in run(scripts / "hprlp", "solve", "model.lp", cwd=tmp_path)
    assert "built with the package" in run(scripts / "hprlp", "info", "--self-test", cwd=tmp_path)
    code = "import hpr_backends; print(hpr_backends.linprog([1, 2], A_eq=[[1, 1]], b_eq=[3]).fun)"
    assert run(scripts / "python", "-c", code, cwd=tmp_path) == "3.0\n"
    code = "import hpr_core as h; print(h.repair(h.LinearProgram([1], [[1]], 5, col_upper=3)).cost)"
    assert float(run(scripts / "python", "-c", code, cwd=tmp_path)) == pytest.approx(2)


@pytest.mark.skipif(not QEMU or platform.machine() != "x86_64", reason="It needs x86-64 and `make qemu`.")
@pytest.mark.parametrize(("cpu", "kernels"), [("SandyBridge", "baseline"), ("Haswell", "avx2")])
def test_the_wheel_solves_on_an_older_cpu(scripts, cpu, kernels):
    warm = "import sys; sys.dont_write_bytecode = False" + SOLVES  # Making bytecode is slow under emulation.
    run(scripts / "python", "-c", warm, cwd=scripts)
    assert_solves_at_once(scripts, QEMU, "-cpu", cpu, kernels=kernels)


@pytest.mark.skipif(not os.environ.get("HPRLP_NEWER_PYTHON"), reason="There is no other Python.")
def test_the_wheel_solves_on_a_newer_python(wheel, tmp_path):
    assert_solves_at_once(installed(tmp_path, wheel, python=os.environ["HPRLP_NEWER_PYTHON"]))


@pytest.mark.skipif(sys.version_info >= (3, 13), reason="NumPy 1 has no wheels for it.")
def test_the_wheel_solves_with_numpy_1(wheel, tmp_path):
    assert_solves_at_once(installed(tmp_path, wheel, "numpy==1.26.*"))


def test_without_a_linker_the_kernels_compile_on_first_use(tmp_path):
    scripts = installed(tmp_path, "hatchling", "numpy")
    pip(scripts, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    pip(scripts, "install", "--no-compile", wheel)
    output = run(scripts / "python", "-c", SOLVES, cwd=tmp_path)
    assert output.startswith(f"{ANSWERS}{instruction_sets.widest().name}, compiled on first use and kept in")


def test_a_git_url_solves_and_runs_the_demo(tmp_path):
    scripts = installed(tmp_path, f"git+{ROOT.as_uri()}", "pyomo", "cvxpy", "pulp", "qpsolvers")
    assert_solves_at_once(scripts)
    shutil.copy(ROOT / "examples/demo.py", tmp_path)
    output = run(scripts / "python", "demo.py", cwd=tmp_path)
    assert all(modeler in output for modeler in ("Pyomo", "CVXPY", "PuLP"))
    code = (
        "import pickle, numpy as np, qpsolvers; name = pickle.loads(b'chpr_backends\\nHPRLP\\n.');"
        "print(qpsolvers.solve_qp(np.eye(1), np.ones(1), solver=name).round(6))"
    )
    assert run(scripts / "python", "-c", code, cwd=tmp_path) == "[-1.]\n"


def test_a_library_that_cannot_solve_is_not_shipped(tmp_path):
    code = (
        "import pathlib; from hpr_core.runtime.compiler import building, linking;"
        "from hpr_core.runtime.targets import own_target; linking.link = lambda *given: b'no library';"
        "building.for_a_wheel(pathlib.Path('.'), own_target())"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert "OSError: They do not solve an LP" in done.stderr


def test_an_editable_install_by_uv_has_its_compiler(tmp_path):
    python = installed(tmp_path, "uv") / "python"
    run(python, "-m", "uv", "pip", "install", "--quiet", "--editable", ROOT, cwd=tmp_path)
    assert run(python, "-c", SOLVES, cwd=tmp_path).startswith(ANSWERS)


def test_a_plain_pyinstaller_build(wheel, tmp_path, monkeypatch):
    scripts = installed(tmp_path, wheel, "pyinstaller", "pulp<4")
    modeler = "import hpr_backends, pulp; (p := pulp.LpProblem()).setObjective(pulp.LpVariable('x', 2));"
    modeler += "p.solve(pulp.HPRLP_CMD(msg=False, crossover=True)); print(p.solverModel.basis.columns)"
    (tmp_path / "app.py").write_text(SOLVES + modeler)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", os.defpath)  # PyInstaller needs ldd and objdump.
        run(scripts / "pyinstaller", "--log-level=ERROR", "app.py", cwd=tmp_path)
    output = run(tmp_path / "dist/app/app", cwd=tmp_path)
    assert output.startswith(ANSWERS)
    assert output.endswith("built with the package\n['lower']\n")


def test_uv_runs_a_checkout(tmp_path):
    run(GIT, "clone", "--quiet", ROOT, "clone", cwd=tmp_path)
    uv = installed(tmp_path, "uv") / "uv"
    command = uv, "run", "--quiet", "--python", sys.executable, "python", "-c", SOLVES
    assert run(*command, cwd=tmp_path / "clone").startswith(ANSWERS)
