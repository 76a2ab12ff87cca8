"""The benchmark's LPs are what they claim to be, and its check tells right answers from wrong ones."""

import contextlib
import math
import pickle
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import hpr_core
from benchmarks import (
    adapters,
    common,
    contestants,
    cores,
    cost_model,
    families,
    gpu_report,
    host_share,
    judge,
    programs,
    race,
    racer,
    resolves,
    results_file,
    small,
    sources,
    standings,
    variability,
)
from benchmarks.common import ROOT
from benchmarks.cone_peers import CONE_PEERS
from benchmarks.quadratic_families import QUADRATIC_FAMILIES
from benchmarks.quadratic_peers import PEERS
from hpr_core import ConeProgram, solve
from tests.cones import planted
from tests.oracle import assert_optimal

GENERATORS = [*families.FAMILIES.values(), families.independent_set, families.facility_location]


@pytest.mark.parametrize("generate", GENERATORS)
def test_each_family_is_solvable_and_about_as_large_as_asked(generate):
    lp = generate(3000)
    assert 1500 < lp.A.nnz < 6000
    result = solve(lp)
    assert_optimal(lp, result)
    assert judge.error(lp, judge.Answer(True, result.x, result.y, result.z)) < 1e-8
    assert judge.error(lp, judge.Answer(True, np.roll(result.x, 1), result.y, result.z)) > 1e-5


@pytest.mark.parametrize("peer", ["clarabel", "osqp"])
@pytest.mark.parametrize("generate", QUADRATIC_FAMILIES.values())
def test_the_peers_agree_on_each_quadratic_family(generate, peer):
    qp = generate(3000)
    assert 1500 < qp.A.nnz + qp.Q.nnz < 6000
    answer = judge.Answer(*PEERS[peer](qp, 1e-8, 60.0)[1:])
    assert judge.error(qp, answer) < 1e-6 < judge.error(qp, answer._replace(x=np.roll(answer.x, 1)))
    assert_optimal(qp, solve(qp), (qp.c + qp.Q @ answer.x / 2) @ answer.x + qp.offset)


def test_the_race_writes_a_table_and_a_profile(tmp_path):
    stem = tmp_path / "race"
    race.main(
        [
            "--families",
            "flow",
            "--nonzeros",
            "2000",
            "--solvers",
            "hprlp",
            "simplex",
            "--limit",
            "100",
            "--output",
            str(stem),
        ]
    )
    assert "| **solved** |  | 1 | 1 |" in stem.with_suffix(".md").read_text()
    assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def rows_of(text):
    """The last row of each title, in Markdown tables."""
    return {title: cells for title, *cells in (line[2:-2].split(" | ") for line in text.splitlines())}


def heat(name, limit=10.0, **seconds):
    seconds = {title.replace("_", " "): value for title, value in seconds.items()}
    return results_file.Heat("set", name, 1, 0, 1e-8, limit, seconds)


@pytest.mark.parametrize("qp", [QUADRATIC_FAMILIES["deblurring"](300), families.flow(300)])
def test_an_npz_file_states_its_problem(qp, tmp_path):
    arrays = {name: getattr(qp, name) for name in racer.FIELDS[:7] if name != "A"}
    for name, matrix in {"A": qp.A, "Q": (len(qp.c),) * 2 if qp.Q is None else qp.Q}.items():
        arrays |= {f"{name}_{p}": getattr(sp.csc_array(matrix), p) for p in ("data", "indices", "indptr")}
    np.savez(tmp_path / "saved.npz", **arrays)
    ((name, found),) = map(sources.read, sources.files_in(tmp_path))
    assert (name, found.offset, found.Q is None) == ("saved", qp.offset, qp.Q is None)
    assert_optimal(qp, solve(found), solve(qp).objective)


def test_a_racer_keeps_its_process_until_it_is_killed(monkeypatch):
    problem = racer.packed(families.flow(300))
    with contextlib.closing(racer.Racer("simplex", tolerance=1e-8, device="cpu")) as simplex:
        assert simplex.seconds(problem, 60.0) < 60
        first = simplex.process
        assert simplex.seconds(racer.packed(QUADRATIC_FAMILIES["portfolio"](300)), 60.0) == math.inf
        assert simplex.process is first
        with monkeypatch.context() as patch:
            patch.setattr(racer, "GRACE_SECONDS", -60.0)  # As if it had overrun its limit.
            assert simplex.seconds(racer.packed(families.qap(50_000)), 30.0) == math.inf
        assert first.returncode is not None
        assert simplex.seconds(problem, 60.0) < 60


@pytest.mark.parametrize("name", ["basis", "ipm-only"])
def test_an_answer_counts_only_if_it_passes_the_check(name, monkeypatch):
    lp, run = families.flow(300), contestants._run
    assert contestants.attempt(name, lp, 1e-8, 60.0, "cpu") < 60
    other = replace(lp, c=lp.c[::-1])
    monkeypatch.setattr(contestants, "_run", lambda name, _, *settings: run(name, other, *settings))
    assert contestants.attempt(name, lp, 1e-8, 60.0, "cpu") == math.inf


def test_a_baseline_runs_its_own_code_and_a_peer_is_merged(tmp_path):
    (baseline := tmp_path / "src/hpr_core").mkdir(parents=True)
    # The same solver, held to one step.
    (baseline / "__init__.py").write_text(
        f"__path__ = [{str(ROOT / 'src/hpr_core')!r}]\n"
        + (ROOT / "src/hpr_core/__init__.py").read_text()
        + "import functools, hpr_core\nsolve = functools.partial(hpr_core.solve, max_iterations=1)\n"
    )
    hpr_core.write(lp := families.flow(2000), model := tmp_path / "flow.mps")
    earlier = replace(heat("flow", simplex=7.0), checksum=results_file.checksum(sources.read(model)[1]))
    results_file.save([earlier], tmp_path / "peers.json")
    options = [
        "--baseline",
        baseline.parent,
        "--merge",
        tmp_path / "peers.json",
        "--output",
        tmp_path / "new",
    ]
    race.main(list(map(str, [tmp_path, "--solvers", "steps", *options])))
    (found,) = results_file.load([tmp_path / "new.json"])
    assert found.nonzeros == lp.A.nnz and found.seconds.pop("steps") < 20
    assert found.seconds == {"baseline steps": math.inf, "simplex": 7.0}


def test_a_baseline_without_the_solver_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit):
        race.main(["--baseline", str(tmp_path)])
    assert "holds no hpr_core" in capsys.readouterr().err


def test_only_times_that_still_hold_are_merged():
    new = heat("a", hprlp=1.0)
    new.adopt(
        [
            heat("a", 30.0, hprlp=2.0, simplex=20.0, ipm=math.inf),
            heat("a", 5.0, piqp=4.0, osqp=math.inf),
            heat("b", clarabel=1.0),
            replace(heat("a", pdlp=1.0), checksum=1),
            replace(heat("a", hipo=1.0), tolerance=1e-4),
        ]
    )
    assert new.seconds == {"hprlp": 1.0, "simplex": math.inf, "ipm": math.inf, "piqp": 4.0}


def test_the_best_of_highs_is_its_fastest_method_on_each_problem():
    heats = [
        heat("a", 15.0, hprlp=1.0, simplex=3.0, ipm=8.0),
        heat("b", 15.0, hprlp=1.0, simplex=math.inf, ipm=3.0),
    ]
    means, leads = (text.splitlines()[-1] for text in standings.summary(heats, 1.0).split("\n\n"))
    assert means.endswith("| 1 s, 2 solved | 7 s, 1 solved | 5 s, 2 solved | 3 s, 2 solved |")
    assert leads.endswith("| 1 | 7 | 5 | 3 |")


def test_the_comparison_with_a_baseline_names_what_got_worse():
    pairs = {"faster": (1.0, 8.0), "slower": (2.0, 1.0), "lost": (math.inf, 1.0), "gained": (5.0, math.inf)}
    heats = [heat(name, hprlp=new, baseline_hprlp=old) for name, (new, old) in pairs.items()]
    row = rows_of(standings.summary(heats, 0.0))["4 of set, to 1e-08 in 10 s"]
    assert row == ["hprlp", f"{0.8**0.25:.3g}", "2", "lost", "gained", "slower (2.00 times)"]


def test_every_resolve_is_checked_and_counted(capsys):
    options = "--families set_cover --nonzeros 2000 --change sides costs --repeats 2 --simplex"
    resolves.main(options.split())
    printed = capsys.readouterr().out
    assert rows_of(printed)["set_cover"][1] == "4" and "-" not in rows_of(printed)["set_cover"]
    assert "and 0 failed" in printed


@pytest.mark.parametrize(("name", "count"), [("tiny", "4"), ("qps", "4"), ("dense", "1")])
def test_both_sides_solve_the_small_problems(name, count, capsys):
    if name != "tiny":
        pytest.importorskip("piqp")
    small.main(["--races", name, "--repeats", "1", "--under", "10", "--dense", "20", "40"])
    assert capsys.readouterr().out.strip().splitlines()[-1].split(" | ")[1:4] == [count] * 3


def test_the_variability_loop_agrees_with_highs(capsys):
    variability.main(["--nonzeros", "300", "--columns", "3"])
    assert "| 6 |" in capsys.readouterr().out


def test_each_priced_piece_is_timed():
    assert all(ratio > 0 for ratio in cost_model.ratios(families.investment(15_000)))


def test_the_stages_of_a_solve_are_each_timed(capsys):
    cores.main(["--families", "investment", "--nonzeros", "40000", "--runs", "1"])
    rows = rows_of(capsys.readouterr().out)
    assert all(float(rows[stage][0]) > 0 for stage in ("presolve", "steps", "barrier"))
    assert float(rows["all"][0]) == 100


@pytest.mark.parametrize("modeler", ["pyomo", "scipy"])
def test_an_adapters_own_work_is_told_from_the_solvers(modeler, capsys):
    adapters.time_loops([modeler], 3)
    whole, _, own, _ = map(float, capsys.readouterr().out.splitlines()[-1][2:-2].split(" | ")[1:])
    assert 0 <= own <= whole


@pytest.mark.skipif(sys.platform != "linux", reason="It reads the peak memory from /proc.")
def test_the_whole_programs_agree_with_their_peers(capsys):
    programs.main(["--repeats", "1"])
    printed = capsys.readouterr().out
    assert [name for name in programs.PROGRAMS if f"| {name} |" not in printed] == []


def test_a_crash_is_no_time_out(tmp_path):
    with contextlib.closing(racer.Racer("simplex", tolerance=1e-8, device="cpu")) as simplex:
        crash = simplex.seconds(b"no problem", 60.0)
        assert simplex.seconds(racer.packed(families.flow(300)), 60.0) < 60
    heats = [results_file.Heat("set", "a", 1, 0, 1e-8, 60.0, {"hprlp": 1.0, "simplex": crash, "ipm": 2.0})]
    results_file.save(heats, tmp_path / "race.json")
    report = standings.report(results_file.load([tmp_path / "race.json"]), 1.0)
    assert "| a | 1 | 1 | crashed | 2 |" in report
    assert "crashed on 1" in report
    assert "best of HiGHS" not in report


def test_a_worker_keeps_the_callers_path(tmp_path, monkeypatch):
    (tmp_path / "elsewhere.py").write_text("def twice(x): return 2 * x")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert common.in_own_process("elsewhere:twice", 4) == 8


def test_highs_gets_the_quadratic_objective():
    assert contestants.attempt("highs-qp", QUADRATIC_FAMILIES["portfolio"](400), 1e-4, 60.0, "cpu") < 60


def test_the_hosts_share_leaves_out_the_device_and_counts_uploads():
    lp = families.dispatch(20_000)
    status, iterations, *_, cold, _, warm = host_share.measure(lp, {"tolerance": 1e-4, "polish": False})
    assert (status, iterations > 0) == ("OPTIMAL", True)
    assert cold - warm >= lp.A.data.nbytes / 1e6


def test_a_part_of_the_gpu_report_that_fails_or_hangs_loses_nothing_else(tmp_path, monkeypatch):
    def part(title, seconds, code):
        return gpu_report.Part(title, seconds, [sys.executable, "-uc", f"print('{title} began'); {code}"])

    parts = [part("a", 60, "1 / 0"), part("b", 3, "import time; time.sleep(99)"), part("c", 60, "pass")]
    monkeypatch.setattr(gpu_report, "parts", lambda _: [*parts, gpu_report.Part("d", 60, ["no-such-tool"])])
    monkeypatch.setattr(gpu_report, "LEAST_SECONDS", 0)
    assert gpu_report.main([str(tmp_path), "--kit", str(tmp_path / "none")]) == 1
    report = (tmp_path / "report.md").read_text()
    assert re.search(
        "a began.*Failed.*b began.*Stopped after 3 s.*c began.*Done.*## d.*Not run", report, re.S
    )
    assert "ZeroDivisionError" in (tmp_path / "log.txt").read_text()


def test_a_racer_gets_every_kind_of_cone():
    given = ConeProgram([1, 0, 0], G=np.vstack([np.eye(3)] * 3), h=np.ones(9), soc=[3], exp=1, power=[0.3])
    got = ConeProgram(**pickle.loads(racer.packed(given)))
    assert (list(got.soc), got.exp, list(got.power)) == ([3], 1, [0.3])


@pytest.mark.parametrize("name", ["hprlp", "steps", *CONE_PEERS])
def test_each_conic_solver_passes_the_judge(name):
    pytest.importorskip(name if name in CONE_PEERS else "hpr_core")
    problem = planted.optimum(1)[0]
    assert contestants.attempt(name, problem, 1e-6, 60.0, "cpu") < math.inf
    answer = contestants.our_answer(solve(problem))
    assert judge.error(problem, answer) < 1e-8 < 1e-3 < judge.error(problem, answer._replace(s=2 * answer.s))
