"""Where `sys.executable` is the user's own program or a host, nothing may start it."""

import subprocess
import sys

import pytest

import hpr_core
from hpr_core.machine import is_run_by_python


@pytest.mark.parametrize(
    ("name", "is_python"),
    [
        *((name, True) for name in ("python", "python3.13t", "pythonw.exe", "Python", "platform-python3.11")),
        *((name, False) for name in ("uwsgi", "httpd", "PythonService.exe", "", None)),
    ],
)
def test_what_counts_as_python(monkeypatch, name, is_python):
    monkeypatch.setattr(sys, "executable", name and f"/usr/bin/{name}")
    assert is_run_by_python() is is_python


@pytest.mark.parametrize(("name", "value"), [("executable", "/usr/bin/uwsgi"), ("frozen", True)])
def test_crossover_and_ranging_run_in_our_own_process(monkeypatch, name, value):
    monkeypatch.setattr(sys, name, value, raising=False)
    monkeypatch.delattr(subprocess, "Popen")
    lp = hpr_core.LinearProgram([2, 1], [[1, 1]], row_upper=1, maximize=True)
    result = hpr_core.solve(lp, crossover=True)
    assert (result.x.tolist(), result.basis.columns.tolist()) == ([1, 0], ["basic", "lower"])
    assert hpr_core.ranging(lp, result).cost_lower[0] == 1


def test_the_users_own_highs_keeps_its_threads(monkeypatch):
    import highspy

    monkeypatch.setattr(sys, "frozen", True, raising=False)
    highspy.Highs.resetGlobalScheduler(True)
    (theirs := highspy.Highs()).silent()
    theirs.setOptionValue("threads", 3)
    theirs.minimize(theirs.addVariable(1, 2))
    try:
        assert hpr_core.solve(hpr_core.LinearProgram([1, 1], [[1, 1]], 1), crossover=True).basis is not None
        assert theirs.run() == highspy.HighsStatus.kOk
    finally:
        highspy.Highs.resetGlobalScheduler(True)
