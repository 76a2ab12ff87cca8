"""Solves while Python exits, when it starts no thread and takes no further exit handler."""

import subprocess
import sys
from pathlib import Path

import pytest

JOB = """
import atexit, threading, warnings
def job():
    from hpr_core import solve
    from tests import lps
    warnings.simplefilter("error")
    lp = lps.set_cover(0, 300, 6000, 10)
    results = [solve(lp, threads=2, crossover=True, time_limit=limit) for limit in (None, 250)]
    print(*{f"{result.status.name} {result.basis is not None}" for result in results})
def after_main():
    threading.main_thread().join()
    job()
"""
LATE = {"thread": "threading.Thread(target=after_main).start()", "handler": "atexit.register(job)"}


@pytest.mark.parametrize("is_first", [True, False], ids=["first solve", "second solve"])
@pytest.mark.parametrize("late", LATE)
def test_a_solve_after_the_main_script(late, is_first):
    code = f"{JOB}{LATE[late]}\n{'' if is_first else 'job()'}"
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (done.stdout, done.stderr) == ("OPTIMAL True\n" * (1 if is_first else 2), "")
