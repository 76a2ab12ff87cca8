"""What `write` writes, our reader and HiGHS's read back."""

import gzip
import warnings
from dataclasses import replace

import highspy
import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import LinearProgram, read, solve, write
from hpr_core.files import highs, spelling
from tests.files.samples import dense_q

INF = np.inf
FORMATS = pytest.mark.parametrize("suffix", [".mps", ".lp"])
VECTORS = ("c", "row_lower", "row_upper", "col_lower", "col_upper")
ODD_NAMES = [
    *(
        "x[1,2]",
        "x(1,2)",
        "a b",
        "a_b",
        "",
        "same",
        "same",
        "1st",
        ".5",
        "-x",
        "a+b",
        "a:b",
        "e1",
        "E",
        "\\c",
    ),
    *(
        "free",
        "INF",
        "inflow",
        "nan",
        "nancy",
        "st",
        "s.t.",
        "Bounds",
        "end",
        "max",
        "subject",
        "to",
        "bin",
        "gen",
    ),
    *(
        "RHS",
        "BOUND",
        "RANGE",
        "objective",
        "NAME",
        "ROWS",
        "COLUMNS",
        "BOUNDS",
        "RANGES",
        "ENDATA",
        "OBJSENSE",
        "QUADOBJ",
        "QMATRIX",
        "QSECTION",
    ),
    *(
        "*star",
        "$cash",
        "'MARKER'",
        "MARKER",
        "caf\xe9",
        "a\u2013b",
        "a\xa0b",
        "\ud800",
        "new\nline",
        "x" * 400,
    ),
]


def awkward(seed):
    """Every kind of row and column but a range, with numbers that need all their digits."""
    rng, m, n = np.random.default_rng(seed), 8, 9
    A = rng.normal(size=(m, n)) * 10.0 ** rng.integers(-6, 9, (m, n)) * (rng.random((m, n)) < 0.6)
    A[rng.integers(m)], A[:, rng.integers(n)] = 0, 0
    b, (low, high) = rng.normal(size=m), np.sort(rng.normal(size=(2, n)), axis=0)
    rows = np.where(np.arange(m) % 2, b, -INF), np.where(np.arange(m) % 4 < 2, b, INF)
    lower, upper = np.r_[0, 0, -INF, -INF, high[4], low[5:]], np.r_[INF, 2, INF, high[3:-1], INF]
    c = rng.normal(size=n) * (rng.random(n) < 0.7)
    return LinearProgram(c, A, *rows, lower, upper, rng.normal() * (seed % 3), bool(seed % 2))


def read_by_highs(path):
    if path.suffix == ".gz":  # On Windows, HiGHS cannot unpack.
        (plain := path.with_suffix("")).write_bytes(gzip.decompress(path.read_bytes()))
        path = plain
    solver = highspy.Highs()
    solver.silent()
    assert solver.readModel(str(path)) != highspy.HighsStatus.kError
    model = solver.getLp()
    hessian = solver.getModel().hessian_ if solver.getHessianNumNz() else None
    return highs._converted(model, hessian, maximize=model.sense_ == highspy.ObjSense.kMaximize)


@pytest.fixture(params=["ours", "ours, line by line", "HiGHS"])
def read_back(request, monkeypatch):
    if "line" in request.param:
        monkeypatch.setattr(highs, "is_trusted", lambda: False)
    warnings.filterwarnings("ignore", ".*no row and no cost uses")
    return read_by_highs if request.param == "HiGHS" else read


def assert_same(back, lp):
    assert (back.maximize, back.offset, back.A.toarray().tolist()) == (
        lp.maximize,
        lp.offset,
        lp.A.toarray().tolist(),
    )
    assert dense_q(back) == dense_q(lp)
    for name in VECTORS:
        assert getattr(back, name).tolist() == getattr(lp, name).tolist(), name


@FORMATS
@pytest.mark.parametrize("seed", range(8))
def test_every_digit_comes_back(seed, suffix, read_back, tmp_path):
    write(lp := awkward(seed), tmp_path / f"m{suffix}")
    assert_same(back := read_back(tmp_path / f"m{suffix}"), lp)
    assert (back.row_names[0], back.col_names[-1]) == ("R1", "C9")


@pytest.mark.parametrize("suffix", [".mps", ".qps.gz", ".lp"])
@pytest.mark.parametrize("seed", range(4))
def test_every_digit_of_q_comes_back(seed, suffix, read_back, tmp_path):
    rng, lp = np.random.default_rng(seed), awkward(seed)
    factor = rng.normal(size=(4, 9)) * 10.0 ** rng.integers(-2, 4, 9) * (rng.random((4, 9)) < 0.4)
    Q = (factor.T @ factor if seed < 3 else rng.random(9)) * (-1 if lp.maximize else 1)
    write(lp := replace(lp, Q=Q), path := tmp_path / f"m{suffix}")
    if read_back is read_by_highs and "qps" in suffix:  # It goes by the name.
        path = path.rename(tmp_path / "m.mps.gz")
    assert_same(read_back(path), lp)


@FORMATS
def test_entries_of_q_of_any_size_come_back(suffix, tmp_path):
    lp = LinearProgram(0, [[1, 1, 1]], 1, Q=[[1e308, 5e-324, 0], [5e-324, 5e-324, 1e30], [0, 1e30, 0]])
    write(lp, tmp_path / f"m{suffix}")
    assert_same(read(tmp_path / f"m{suffix}"), lp)


@FORMATS
@pytest.mark.parametrize(
    "lp",
    [
        LinearProgram([1, 0], np.zeros((0, 2))),
        LinearProgram([0], [[1]], 1, col_upper=-2),
        LinearProgram(np.arange(300), np.ones((2, 300)), 1),
    ],
    ids=["no rows", "crossed", "long rows"],
)
def test_edge_cases(lp, suffix, read_back, tmp_path):
    write(lp, path := tmp_path / f"m{suffix}")
    assert_same(read_back(path), lp)
    assert max(map(len, path.read_text().splitlines())) < 255


@FORMATS
@pytest.mark.parametrize("is_quadratic", [False, True])
def test_odd_names_are_mended_and_stay_distinct(suffix, is_quadratic, read_back, tmp_path):
    n = len(ODD_NAMES)
    lp = LinearProgram(
        np.arange(n), sp.eye_array(n), 1, col_upper=5, row_names=ODD_NAMES, col_names=ODD_NAMES
    )
    lp = replace(lp, Q=np.eye(n) + 1) if is_quadratic else lp
    with pytest.warns(UserWarning, match="cannot hold .* names"):
        write(lp, tmp_path / f"m{suffix}")
    assert_same(back := read_back(tmp_path / f"m{suffix}"), lp)
    assert back.row_names == back.col_names
    written = dict(zip(ODD_NAMES, back.col_names, strict=True))
    assert [written[name] for name in ("a b", "a_b", "same", "caf\xe9")] == [
        "a_b_2",
        "a_b",
        "same_2",
        "caf\xe9",
    ]
    assert written["x[1,2]"] == ("x[1,2]" if suffix == ".mps" else "x(1,2)_2")
    assert list(lp.col_names) == ODD_NAMES


def test_mps_keeps_a_range_to_the_last_bit_or_widens_it_by_that(read_back, tmp_path):
    lower, upper = np.sort(np.random.default_rng(0).normal(size=(2, 400)), axis=0)
    write(LinearProgram([1], np.ones((400, 1)), lower, upper), tmp_path / "m.mps")
    back = read_back(tmp_path / "m.mps")
    widening = np.array([lower - back.row_lower, back.row_upper - upper])
    assert np.all(
        (widening >= 0) & (widening <= np.spacing(upper - lower) + np.spacing(np.abs([lower, upper])))
    )
    assert np.count_nonzero(widening) < 100


def test_the_lp_format_splits_a_range(read_back, tmp_path):
    lp = LinearProgram([1, -1], [[1, 0], [0, 1], [1, 1]], [2, 1, -INF], [3, 4, 9], row_names=list("abc"))
    with pytest.warns(UserWarning, match="second row"):
        write(lp, tmp_path / "m.lp")
    back = read_back(tmp_path / "m.lp")
    assert back.row_names == ("a", "b", "c", "a_upper", "b_upper")
    assert solve(back).x.tolist() == solve(lp).x.tolist() == [2, 4]


@pytest.mark.parametrize("name", ["m.mps.gz", "m.LP.bz2", "m.v2.mps.xz"])
@pytest.mark.filterwarnings("ignore:.*no row and no cost uses")
def test_packed_files(name, tmp_path):
    write(awkward(1), str(tmp_path / name))
    assert_same(read(tmp_path / name), awkward(1))
    assert not (tmp_path / name).read_bytes().isascii()
    assert not name.endswith("gz") or gzip.decompress((tmp_path / name).read_bytes()).endswith(b"ENDATA\n")


def test_a_failure_leaves_the_old_file(tmp_path, monkeypatch):
    path, lp = tmp_path / "m.mps", awkward(0)
    path.write_text("old")
    for bad, target, cause in (
        (lp, tmp_path / "m.txt", "must end in"),
        (lp, tmp_path / "m.gz", "must end in"),
        (replace(lp, row_lower=1, row_upper=0), path, "row 0 are crossed"),
        (replace(lp, col_lower=INF), tmp_path / "m.lp", "crossed"),
        (replace(lp, Q=np.full((9, 9), 1e308)), tmp_path / "m.lp", "which it doubles"),
        ("m.lp", path, "must be a LinearProgram"),
    ):
        with pytest.raises(ValueError, match=cause):
            write(bad, target)
    monkeypatch.setattr(spelling, "math", None)
    with pytest.raises(AttributeError):
        write(lp, path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("m.mps", "old")]


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_long_names_are_cut_by_bytes_and_between_characters(suffix, read_back, tmp_path):
    names = ["x" + "\u6c34" * 100 + end for end in "ab"]
    with pytest.warns(UserWarning, match="cannot hold 2 of the columns' names"):
        write(LinearProgram([1, 2], [[1, 1]], 1, col_names=names), path := tmp_path / f"long{suffix}")
    stem = "x" + "\u6c34" * 79
    assert list(read_back(path).col_names) == [stem, f"{stem}_2"]
