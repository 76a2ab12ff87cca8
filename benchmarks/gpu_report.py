"""Test and measure a GPU in nine minutes, with no network. It writes FOLDER/report.md and FOLDER/log.txt.

The machine needs Python, NumPy, SciPy and CuPy. All else comes from the kit that `make gpu-kit` has filled.
Each part is a process of its own, whose output goes straight to the report, so a failure loses nothing else.
"""

import argparse
import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from typing import NamedTuple, TextIO

ROOT = Path(__file__).parents[1]  # The solver is not installed yet, so nothing here may import it.
LEAST_SECONDS = 5  # A part is not begun with less.
EMULATOR = """
import os
if os.environ.get("CUDA_VISIBLE_DEVICES") != "-1":
    from tests.devices.cuda import host
    host.install()
    from hpr_core.devices.cuda import library
    library.driver_is_installed = lambda: True
"""


class Part(NamedTuple):
    title: str
    seconds: float  # The most that it may take.
    command: list[str]


def parts(rehearsal: bool) -> list[Part]:
    """In order of worth, since the last ones are left out if time runs short."""
    python, shrink = [sys.executable, "-u", "-m"], 1e-3 if rehearsal else 1.0
    pytest = [
        *python,
        "pytest",
        "-q",
        "--tb=short",
        "-p",
        "no:cacheprovider",
        "-p",
        "no:benchmark",
        "tests/devices/cuda",
    ]
    pytest += ["-n", str(min(8, os.cpu_count() or 1)), "--ignore", "tests/devices/cuda/test_nvrtc.py"]
    sanitizer = [] if rehearsal else ["compute-sanitizer", "--error-exitcode=1"]

    def call(function: str, *arguments: object) -> list[str]:
        return [*python, "benchmarks.on_gpu", function, *map(repr, arguments)]

    def races(nonzeros: float, limit: float, *families: str) -> list[Part]:
        given = int(nonzeros * shrink), limit
        return [Part(f"Race: {name}", 6 * limit + 20, call("races:race", name, *given)) for name in families]

    return [
        Part("The machine", 30, call("checks:machine")),
        Part("The self-test", 120, [*python, "hpr_core", "info", "--self-test"]),
        Part("The modelers", 40, call("checks:modelers")),
        Part("The bandwidth and a step", 60, call("rates:step", int(2e7 * shrink), rehearsal)),
        Part("The CUDA tests", 120, pytest),
        *races(1e7, 25, "dispatch", "pagerank", "portfolio"),
        Part("The GPU's costs", 30, call("rates:costs", int(2e6 * shrink))),
        Part("The size from which the GPU wins", 60, call("races:threshold", int(3e6 * shrink))),
        Part("compute-sanitizer", 45, [*sanitizer, *call("checks:small_solves")]),
        *races(1e8, 40, "set_cover"),
        *races(1e6, 4, "dispatch", "flow", "fuel_curves"),
        Part(
            "The host's costs",
            30,
            [*python, "benchmarks.cost_model", "--nonzeros", f"{max(2e5 * shrink, 5000)}"],
        ),
    ]


def unpack(kit: Path, site: Path) -> str:
    """Unpack the kit's wheels, and say whose code will run. The CUDA code is always the checkout's."""
    for wheel in sorted(kit.glob("*.whl")):
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(site)
    shutil.rmtree(site / "hpr_backends", ignore_errors=True)
    own, built = ROOT / "src" / "hpr_core", site / "hpr_core"
    shutil.copytree(own / "devices" / "cuda", built / "devices" / "cuda", dirs_exist_ok=True)
    twins = ((path, built / path.relative_to(own)) for path in own.rglob("*.py"))
    if all(twin.exists() and twin.read_bytes() == path.read_bytes() for path, twin in twins):
        return "The CPU's kernels are the kit's."
    shutil.rmtree(built)
    return (
        "The kit is missing or older than the checkout, so the CPU's kernels compile here. That needs Numba."
    )


def run(part: Part, seconds: float, environment: dict[str, str], report: TextIO, log: TextIO) -> str | None:
    """Run a part, and return what went wrong. Whatever it has started ends with it."""
    if seconds < LEAST_SECONDS:
        return "Not run, for lack of time"
    try:
        process = subprocess.Popen(
            part.command, cwd=ROOT, env=environment, stdout=report, stderr=log, start_new_session=True
        )
    except OSError as error:
        return f"Not run: {error}"
    try:
        return f"Failed with the exit status {code}: see log.txt" if (code := process.wait(seconds)) else None
    except subprocess.TimeoutExpired:
        return f"Stopped after {seconds:.0f} s"
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def main(arguments: list[str] | None = None) -> int:
    began = time.monotonic()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the report")
    parser.add_argument("--kit", type=Path, default=ROOT / ".gpu-kit")
    parser.add_argument("--seconds", type=float, default=530.0, help="for all parts together")
    parser.add_argument(
        "--only", nargs="+", default=[""], metavar="WORD", help="parts with one in their title"
    )
    parser.add_argument("--rehearse", action="store_true", help="run small sizes on the tests' emulated GPU")
    given = parser.parse_args(arguments)
    chosen = [part for part in parts(given.rehearse) if any(word in part.title for word in given.only)]
    if not chosen:
        parser.error(f"no part's title has any of {given.only}")
    given.folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        site, failures = Path(stack.enter_context(tempfile.TemporaryDirectory())), 0
        report, log = (
            stack.enter_context(open(given.folder / name, "a", 1, "utf-8"))
            for name in ("report.md", "log.txt")
        )
        title = "A rehearsal on an emulated GPU, whose times mean nothing" if given.rehearse else "GPU report"
        print(f"# {title}\n\n{unpack(given.kit, site)}", file=report)
        if given.rehearse:
            (site / "sitecustomize.py").write_text(EMULATOR)
        paths = [site, ROOT, ROOT / "src", *filter(None, [os.environ.get("PYTHONPATH")])]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths)), "HPRLP_TEST_GPU": "1"}
        for part in chosen:
            for stream in (report, log):
                print(f"\n## {part.title}\n", file=stream)
            start = time.monotonic()
            left = given.seconds - (start - began)
            failure = run(part, left if given.rehearse else min(part.seconds, left), environment, report, log)
            failures += failure is not None
            print(
                f"\n**{failure}.**" if failure else f"\nDone in {time.monotonic() - start:.0f} s.",
                file=report,
            )
            print(f"{part.title}: {failure or 'done'}", flush=True)
    print(f"Wrote {given.folder / 'report.md'}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
