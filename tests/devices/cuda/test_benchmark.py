"""The table that the owner of a GPU can send."""

import math
import re
from dataclasses import replace
from functools import partial

import pytest

import hpr_core
from benchmarks import contestants, race
from benchmarks import gpu as gpu_race
from benchmarks.common import in_own_process
from benchmarks.on_gpu import rates
from tests.devices.cuda import host
from tests.devices.cuda.conftest import ON_HARDWARE
from tests.devices.cuda.lps import covering


def attempt(name, lp, tolerance, limit, device):
    """In a contestant's own process, which has to pretend its GPU anew."""
    if device != "cpu":
        host.install()
    seconds = contestants.attempt(name, lp, tolerance, limit, device)
    assert bool(host.machine.replays) == (device != "cpu")
    return seconds


def rows_of(path):
    lines = (line.strip("| ").split(" | ") for line in path.read_text().splitlines())
    return {title: cells for title, *cells in lines}


@pytest.fixture
def folder(tmp_path):
    hpr_core.write(covering(), tmp_path / "covering.mps")
    hpr_core.write(replace(covering(), Q=[1.0] * 60), tmp_path / "skipped.mps")
    return tmp_path


def test_the_gpu_races_the_cpu_and_a_peer(gpu, folder, monkeypatch):
    if not ON_HARDWARE:
        pretending = partial(in_own_process, f"{__name__}:attempt")
        monkeypatch.setattr(race, "in_own_process", lambda _, *given, **how: pretending(*given, **how))
    monkeypatch.setattr(race, "START_UP_SECONDS", 600)
    report = folder / "report.md"
    gpu_race.main([str(folder), "--solvers", "steps", "simplex", "--output", str(report)])
    rows = rows_of(report)
    assert rows["Solver"][::2] == ["0.0001 solved", "1e-06 solved", "1e-08 solved"]
    for title in (f"steps on {gpu}", "steps on cpu", "simplex"):
        assert rows[title][::2] == ["1"] * 3
        assert all(0 < float(mean) < 60 for mean in rows[title][1::2])
    assert f"- {gpu}: " in report.read_text()


def test_a_failure_counts_as_the_limit_and_ends_the_tightening(gpu, folder, monkeypatch):
    hpr_core.write(covering(rows=30), folder / "larger.mps")
    outcomes = [6.0, 6.0, 6.0, 15.0, math.inf]
    monkeypatch.setattr(race, "seconds_of", lambda *_: outcomes.pop(0))
    gpu_race.main([str(folder), "--solvers", "ipm", "--limit", "90", "--output", str(folder / "report.md")])
    assert rows_of(folder / "report.md")["ipm"] == ["2", "10", "1", "30", "1", "30"]


@pytest.mark.parametrize(("name", "message"), [("", "holds no MPS files"), ("absent", "is not a folder")])
def test_a_folder_without_lps_is_refused(gpu, tmp_path, capsys, name, message):
    with pytest.raises(SystemExit):
        gpu_race.main([str(tmp_path / name)])
    assert message in capsys.readouterr().err


def test_without_a_gpu_there_is_no_race(machine, capsys):
    machine.gpus = 0
    gpu_race.main([])
    assert capsys.readouterr().out.startswith("No race against a GPU")


def test_a_crash_has_no_mean(gpu, folder, monkeypatch):
    monkeypatch.setattr(race, "seconds_of", lambda *_: math.nan)
    gpu_race.main([str(folder), "--solvers", "ipm", "--output", str(folder / "report.md")])
    assert rows_of(folder / "report.md")["ipm"] == ["0", "crashed"] * 3


def test_the_measurements_of_the_report_run(gpu, capsys):
    rates.step(1000, rehearsal=True)
    rates.costs(200)
    assert len(re.findall(r"^\| (dispatch|A rebuild|`GPU_CALL`)", capsys.readouterr().out, re.M)) == 4
