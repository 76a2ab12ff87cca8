"""`--explain`, `--repair`, `--ranging`, `convert`, and the flags that say how a model is taken."""

import csv
import gzip
import io
import json
import sys
from pathlib import Path

import pytest

import hpr_core

GLASS = """Maximize
 gain: 3 doors + 5 windows
Subject To
 frames: doors <= 4
 panes: 2 windows <= 12
 hours: 3 doors + 2 windows <= 18
End
"""
TOO_MUCH = GLASS.replace("End", " orders: doors + windows >= 11\nEnd")


@pytest.fixture(autouse=True)
def models(hprlp):
    Path("glass.lp").write_text(GLASS)
    Path("none.lp").write_text(TOO_MUCH.replace("<= 18", "<= 99"))


def test_explain(hprlp):
    code, out, _ = hprlp("solve none.lp --explain")
    assert (code, out.split()[0]) == (1, "INFEASIBLE")
    assert "orders: doors + windows >= 11" in out
    assert "hours" not in out
    found = json.loads(hprlp("solve none.lp --explain --json --time-limit 99")[1])["conflict"]
    assert found == {"rows": ["frames", "panes", "orders"], "columns": [], "irreducible": True}
    assert hprlp("solve glass.lp --explain --quiet") == (0, "", "")


def test_repair(hprlp):
    code, out, _ = hprlp("solve none.lp --repair --explain")
    assert (code, out.index("cannot hold together") < out.index("The cheapest repair costs 1,")) == (1, True)
    line = "solve none.lp --repair --repair-optimize --row-weight inf --row-weight panes=3 --json"
    found = json.loads(hprlp(f"{line} --time-limit 99")[1])["repair"]
    assert found["moves"] == [{"kind": "row", "name": "panes", "side": "upper", "amount": pytest.approx(2)}]
    assert (found["cost"], found["objective"]) == pytest.approx((6, 47))
    assert found["x"] == pytest.approx({"doors": 4, "windows": 7})
    assert hprlp("solve glass.lp --repair --quiet") == (0, "", "")


def test_a_repair_that_fails_leaves_the_summary(hprlp):
    code, out, err = hprlp("solve none.lp --repair --row-weight inf --json")
    assert (code, json.loads(out)["repair"], "hard limits conflict" in err) == (1, None, True)


def test_a_plot_against_time(hprlp):
    assert hprlp("solve glass.lp --plot p.svg --plot-axis seconds")[0] == 0
    assert "<!-- seconds -->" in Path("p.svg").read_text("utf-8")


def test_ranging(hprlp):
    assert hprlp("solve glass.lp --ranging r.json")[0] == hprlp("solve glass.lp --ranging r.csv")[0] == 0
    ranges = json.loads(Path("r.json").read_text())
    assert ranges["columns"]["windows"] == {
        "basis": "basic",
        "value": 6,
        "dual": 0,
        "given": 5,
        "lower": 2,
        "upper": None,
    }
    assert ranges["rows"]["hours"] == {
        "basis": "upper",
        "value": 18,
        "dual": 1,
        "given": 18,
        "lower": 12,
        "upper": 24,
    }
    lines = list(csv.reader(Path("r.csv").read_text("utf-8-sig").splitlines()))
    assert lines[0] == ["name", "kind", "basis", "value", "dual", "given", "lower", "upper"]
    assert lines[3] == ["frames", "row", "basic", "2.0", "0.0", "4.0", "2.0", ""]
    code, _, err = hprlp("solve none.lp --ranging none.csv")
    assert (code, "only an optimum" in err, Path("none.csv").exists()) == (1, True, False)


def test_the_summary_has_the_size(hprlp):
    assert "3 rows, 2 columns, 4 nonzeros" in hprlp("solve glass.lp")[1].splitlines()[1]
    size = json.loads(hprlp("solve glass.lp --json --quiet")[1])["size"]
    assert size == {"rows": 3, "columns": 2, "nonzeros": 4}


@pytest.mark.parametrize(("flag", "optimum"), [("", 36), ("--maximize", 36), ("--minimize", 0)])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_stdin_and_the_sense(hprlp, monkeypatch, flag, optimum, pack):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(pack(GLASS.encode()))))
    assert json.loads(hprlp(f"solve - --json {flag}")[1])["objective"] == optimum


def test_convert(hprlp):
    assert (
        hprlp("convert glass.lp glass.mps.gz")
        == hprlp("convert glass.mps.gz min.lp --minimize")
        == (0, "", "")
    )
    there, back = hpr_core.read("glass.mps.gz"), hpr_core.read("min.lp")
    assert (there.maximize, back.maximize, back.row_names) == (True, False, ("frames", "panes", "hours"))


SAVED_AGAIN = {
    "as written": lambda text: text.encode("utf-8-sig"),
    "semicolons": lambda text: text.replace('"', "").replace(",", ";").replace(".", ",").encode("cp1252"),
    "tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
}


@pytest.mark.parametrize("saved", SAVED_AGAIN)
def test_a_warm_start_from_csv(hprlp, saved):
    Path("glass.lp").write_text(GLASS.replace("doors", "MAR1").replace("hours", "\xe9t\xe9"), "utf-8")
    hprlp("solve glass.lp --output s.csv")
    Path("s.csv").write_bytes(SAVED_AGAIN[saved](Path("s.csv").read_text("utf-8-sig")))
    code, out, err = hprlp("solve glass.lp --warm-start s.csv --no-presolve --json")
    assert (code, json.loads(out)["iterations"], err) == (0, 0, "")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("glass.lp --tolerance 1e-4", "did you mean: hprlp solve glass.lp --tolerance 1e-4"),
        ("solve glass.lp --maximize --minimize", "contradict"),
        ("solve glass.lp --quiet --verbose", "contradict"),
        ("solve glass.lp --ranging r.csv --no-crossover", "needs a basis"),
        ("solve glass.lp --ranging r.txt", "must end in"),
        ("solve glass.lp --ranging s.csv --output s.csv", "a file each"),
        ("solve glass.lp --warm-start s.csv", "line 2: 'two' is not a number"),
        ("solve none.lp --row-weight 2", "need --repair"),
        ("solve none.lp --repair --row-weight panes=-1", "0 or more"),
        ("solve none.lp --repair --col-weight nan", "0 or more"),
        (
            "solve glass.lp --repair --row-weight pane=2",
            "--row-weight: no row or family of rows is named 'pane'",
        ),
        ("convert glass.lp glass.lp", "is the input"),
        ("convert missing.lp glass.txt", "must end in"),
    ],
)
def test_bad_input(hprlp, line, cause):
    Path("s.csv").write_text("name,kind,value,dual\ndoors,column,two,0\n")
    code, out, err = hprlp(line)
    assert (code, out, err.count("\n"), cause in err) == (2, "", 1, True), err
    assert Path("glass.lp").read_text() == GLASS
