import json
import os
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import hpr_core
from hpr_core.cli import arguments
from hpr_core.options import Options
from tests.files.samples import LP, OPTIMUM


def raiser(error):
    def fail(*_, **__):
        raise error

    return fail


def test_an_optimum(hprlp):
    code, out, _ = hprlp("solve shop.lp")
    assert (code, out.split()[0]) == (0, "OPTIMAL")


@pytest.mark.parametrize("more", ["", "--verbose"])
def test_with_json_stdout_is_only_json(hprlp, more):
    code, out, err = hprlp(f"solve shop.lp --json {more}")
    assert (code, json.loads(out)["objective"]) == (0, pytest.approx(OPTIMUM))
    assert ("OPTIMAL" in err) == bool(more)


def test_verbose_prints_the_log_with_one_summary(hprlp):
    out = hprlp("solve shop.lp --verbose")[1]
    assert out.count("OPTIMAL") == 1
    assert out.count("\n") > hprlp("solve shop.lp")[1].count("\n")


def test_other_statuses_exit_with_1(hprlp):
    Path("none.lp").write_text(LP.replace(">= 4", ">= 40"))
    for line, status in (
        ("none.lp", "INFEASIBLE"),
        ("shop.lp --max-iterations 0 --no-presolve", "ITERATION_LIMIT"),
    ):
        code, out, _ = hprlp(f"solve {line} --json")
        assert (code, json.loads(out)["status"]) == (1, status)


def test_flags_become_options():
    line = "solve f --tolerance 1e-4 --max-iterations=1e3 --no-presolve --crossover --method epr"
    options = arguments.solver_options(arguments.parse(line.split()))
    assert options == {
        "tolerance": 1e-4,
        "max_iterations": 1000,
        "presolve": False,
        "crossover": True,
        "method": "epr",
    }


def test_every_option_but_the_callback_has_a_flag(hprlp):
    code, out, _ = hprlp("solve --help")
    assert code == 0
    assert [each.name for each in fields(Options) if f"--{each.name.replace('_', '-')}" not in out] == [
        "callback"
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("slove shop.lp", "did you mean: hprlp solve shop.lp"),
        ("solve", "FILE"),
        ("solve shop.lp more.lp", "unexpected argument 'more.lp'"),
        ("solve absent.lp", "absent.lp: No such file"),
        ("solve .", "directory"),
        ("solve --tolerence 1e-4 shop.lp", "did you mean --tolerance?"),
        ("solve shop.lp --time_limit=3", "did you mean --time-limit?"),
        ("solve shop.lp --tolerance 0,1", "tolerance must be"),
        ("solve shop.lp --threads 1.5", "threads must be"),
        ("solve shop.lp --output shop.lp", "is the input file"),
        ("solve shop.lp --output out.xlsx", ".csv or .json"),
        ("solve shop.lp --output absent/out.csv", f"absent{os.sep}out.csv: No such file"),
        ("solve shop.lp --output .", "not a regular file"),
        ("solve shop.lp --plot out.doc", ".png"),
        ("solve shop.lp --warm-start shop.lp", "not JSON"),
    ],
)
def test_bad_input_is_one_line_before_any_solve(hprlp, monkeypatch, line, cause):
    monkeypatch.setattr(hpr_core, "solve", raiser(AssertionError))
    code, out, err = hprlp(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert os.listdir() == ["shop.lp"]


def test_integers_need_relax(hprlp):
    Path("whole.lp").write_text(LP.replace("End", "General\n desk\nEnd"))
    code, _, err = hprlp("solve whole.lp")
    assert (code, "--relax" in err) == (2, True)
    assert hprlp("solve whole.lp --relax")[0] == 0


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_plain_line(hprlp):
    Path("typo.lp").write_text(LP.replace("End", " stol <= 1\nEnd"))
    assert hprlp("solve typo.lp")[2].startswith("hprlp: warning: typo.lp: no row and no cost uses 'stol'")


@pytest.mark.usefixtures("first_order_first")
def test_a_solution_is_a_warm_start(hprlp):
    cold = json.loads(hprlp("solve shop.lp --no-presolve --json --output out.JSON")[1])
    assert json.loads(Path("out.JSON").read_text())["columns"]["desk"]["value"] == pytest.approx(14)
    warm = json.loads(hprlp("solve shop.lp --no-presolve --json --warm-start out.JSON --output out.csv")[1])
    assert warm["iterations"] < cold["iterations"]
    assert '"stool","column",1' in Path("out.csv").read_text(encoding="utf-8")


def test_a_failed_write_still_prints_the_summary(hprlp, monkeypatch):
    monkeypatch.setattr(os, "fsync", raiser(OSError(28, "No space left on device")))
    code, out, err = hprlp("solve shop.lp --output out.csv")
    assert (code, out.split()[0], os.listdir()) == (2, "OPTIMAL", ["shop.lp"])
    assert "out.csv: No space left" in err


def test_plot(hprlp):
    pytest.importorskip("matplotlib")
    assert hprlp("solve shop.lp --no-presolve --plot out.png")[0] == 0
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_a_missing_matplotlib_is_found_before_the_solve(hprlp, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setattr(hpr_core, "solve", raiser(AssertionError))
    code, _, err = hprlp("solve shop.lp --plot out.png")
    assert (code, "hpr-backends[plot]" in err) == (2, True)


@pytest.mark.parametrize(
    ("error", "code", "err"),
    [
        (KeyboardInterrupt(), 130, ""),
        (hpr_core.DeviceError("no driver"), 2, "hprlp: error: no driver\n"),
        (MemoryError(), 2, "hprlp: error: the model does not fit in memory\n"),
    ],
)
def test_no_traceback(hprlp, monkeypatch, error, code, err):
    monkeypatch.setattr(hpr_core, "solve", raiser(error))
    assert hprlp("solve shop.lp") == (code, "", err)


def test_a_closed_pipe_ends_quietly_and_keeps_the_solution(hprlp):
    reading_end, writing_end = os.pipe()
    os.close(reading_end)
    command = [sys.executable, "-m", "hpr_core", "solve", "shop.lp", "--output", "out.csv"]
    with open(writing_end) as pipe:
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr, Path("out.csv").exists()) == (141, b"", True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a POSIX shell and /dev/full")
@pytest.mark.parametrize(
    ("rest", "code"),
    [
        ("--verbose | true", 0),
        ("--verbose >/dev/full", 2),
        ("--verbose --json 2>/dev/full", 0),
        (">&-", 2),
        ("2>&-", 0),
    ],
)
def test_a_failing_stream_costs_no_file(hprlp, rest, code):
    command = f"'{sys.executable}' -m hpr_core solve shop.lp --output out.csv {rest}"
    done = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (code, False)
    assert "OPTIMAL" in Path("out.csv").read_text()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
@pytest.mark.parametrize(
    ("event", "code", "files"),
    [
        ("event == 'import' and args[0] == 'numpy'", 130, []),
        ("event == 'open' and 'hprlp-' in str(args[0]) and 'model' in str(args[0])", 130, []),
        ("event == 'call' and args == 'attempted'", 1, ["out.csv"]),
    ],
    ids=["importing", "reading", "solving"],
)
def test_a_signal_ends_quietly_and_leaves_no_temporary_file(hprlp, name, event, code, files):
    program = f"""
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sent = []
def hook(event, args):
    if {event} and not sent:
        sent.append(event)
        signal.raise_signal(signal.{name})
sys.addaudithook(hook)
if {"call" in event}:
    sys.setprofile(lambda frame, event, _: hook(event, frame.f_code.co_name))
sys.argv = "hprlp solve shop.lp --output out.csv".split()
runpy.run_module("hpr_core", run_name="__main__")
"""
    environment = os.environ | {"TMPDIR": os.getcwd()}
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stderr, sorted(os.listdir())) == (code, "", [*files, "shop.lp"])
    assert ("INTERRUPTED" in done.stdout) == bool(files)


def test_a_path_cannot_command_the_terminal(hprlp):
    assert hprlp("solve no\x1b[2J.lp")[2].startswith("hprlp: error: no\\x1b[2J.lp")
