"""Files as people type them: read as meant, warned of by line, or refused for their cause."""

import contextlib
import gzip
import random
import warnings

import pytest

import hpr_core
from hpr_core.files import unpacking
from tests.files.samples import LP, MPS, QP, QPS
from tests.systems import posix_only

pytestmark = pytest.mark.filterwarnings("error")
DASH = "\u2013"


def lp_file(row, objective="x + 2 y"):
    return f"Maximize\n obj: {objective}\nSubject To\n c1: x + y <= 4\n {row}\nEnd\n"


@pytest.mark.parametrize(
    ("row", "doubt"),
    [
        ("c2: 2 (x + y) <= 8", r"'\(x' looks like arithmetic"),
        ("c2: 2(x) <= 8", "arithmetic"),
        ("c2: x/2 <= 2", "'x/2' looks like arithmetic"),
        ("c2: x/y <= 2", "arithmetic"),
        ("c2: 2\xd7x <= 2", "arithmetic"),
        ("c2: abs(x) <= 2", "arithmetic"),
        ("c2: |x| <= 2", "arithmetic"),
        ("c2: x\xb2 <= 2", "arithmetic"),
        ("c2: x!=2", "arithmetic"),
        (f"c2: x{DASH}z <= 2", "arithmetic"),
        ("//c2: x <= 3", "'//c2' looks like a comment, but is read as the name of a row"),
        ("#c2: x <= 3", "comment"),
        ("#x <= 3", "comment"),
        ("c2: x <= 3 \\* note *\\ c3: y <= 1", "a comment runs to the end of its line"),
        ("c2: 1x + 2x <= 3", "'2x' is read as a number times a column"),
        ("c2: 2030_sales <= 3", "a number times a column"),
    ],
)
def test_a_doubtful_reading_draws_a_warning_with_its_line(read, row, doubt):
    with pytest.warns(UserWarning) as caught:
        read(lp_file(row))
    with pytest.warns(UserWarning, match=f"line 5: .*{doubt}"):
        warnings.warn(caught[0].message, stacklevel=1)


@pytest.mark.parametrize(
    "name",
    ["x(1)", "x(a,b)#3", "x[1,2]", "flow[a/b]", "p(00:00)#0", f"DE{DASH}FR", "km/h", "max(a)", "x#1", "~r_1"],
)
def test_names_that_modelers_write_draw_none(read, name):
    lp = read(lp_file(f"r_{name}: 3 {name} + 2x <= 6 \\* note *\\"))
    assert (lp.col_names, lp.row_names[1], lp.A[[1]].toarray().tolist()) == (
        ("x", "y", name),
        f"r_{name}",
        [[2, 0, 3]],
    )


def test_a_dash_between_columns_is_a_minus(read):
    assert read(lp_file(f"c2: x {DASH} y >= {DASH}1e{DASH}1")).row_lower[1] == -0.1
    with pytest.warns(UserWarning, match="line 5: the dash .* is read as a minus"):
        assert read(lp_file(f"c2: x{DASH}3y <= 2")).A[[1]].toarray().tolist() == [[1, -3]]


def test_pulp_names_that_start_with_a_digit_draw_a_warning(read):
    with pytest.warns(UserWarning, match="line 3: '1st'"):
        read("\\* m *\\\nMaximize\nOBJ: 1st + y\nSubject To\n_C1: y <= 4\nEnd\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lp_file("c2: y[a[1]] >= 1"), "brackets inside its brackets"),
        (lp_file("c2: x[New York] >= 1"), "a space inside its brackets"),
        (lp_file("c2: x * 2 <= 1"), "no factor after it"),
        (lp_file("c2: [ x * y ] <= 1"), "quadratic"),
        (lp_file("c2: x <= 1 // note"), "starts with a backslash"),
        (lp_file("Delayed rows\n d: x <= 3"), "'Delayed rows' of Xpress"),
        ("max: 3x + 2y;\n\nc1: x + y <= 4;\n", "lp_solve"),
        ("/* plan */\nmax: 3x;\nc1: x <= 4;\n", "lp_solve"),
        (MPS.replace("COLUMNS", "USERCUTS\n L cut\nCOLUMNS"), "user cuts"),
        (MPS.replace(" N  gain", " N  gain 2 1 0 0"), "several objectives"),
        (MPS.replace("wood", "$wood").replace("$wood      3", "$wod 3"), r"row '\$wod' is not in ROWS"),
    ],
)
def test_a_refusal_names_its_cause(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


@pytest.mark.parametrize("comment", ["$ in euros", "$3 a piece", "$"])
def test_dollar_comments(read, comment):
    lines = [
        f"{line}   {comment}" if line[0] == " " and "MAX" not in line else line for line in MPS.splitlines()
    ]
    assert hpr_core.solve(read("\n".join(lines))).objective == hpr_core.solve(read(MPS)).objective


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ("BV b desk\n FX b desk 1", (1, 1)),
        ("UP b desk 0\n BV b desk", (0, 0)),
        ("BV b desk\n UP b desk 5", (0, 1)),
    ],
)
def test_other_bounds_narrow_a_binary_column(read, bounds, expected):
    lp = read(MPS.replace("UP bnd       stool     12", bounds), relax=True)
    assert (lp.col_lower[0], lp.col_upper[0]) == expected


def test_names_are_shown_as_text(read):
    crossed = MPS.replace("UP bnd ", "LO bnd stool 13\n UP bnd ").replace("stool", "a\x1b[31m")
    assert "(a\\x1b[31m)" in hpr_core.solve(read(crossed)).message


@posix_only("Windows allows no control character in a file's name")
def test_paths_are_shown_as_text(read):
    with pytest.raises(ValueError, match=r"b\\x1b\[2J"):
        read("", name="b\x1b[2J")


def test_a_bomb_is_refused_before_it_is_unpacked(read, monkeypatch):
    """As a whole it is within the limit on growth, until its very end."""
    sizes = []
    monkeypatch.setattr(unpacking, "ANY_GROWTH_BYTES", 2**22)
    monkeypatch.setattr(unpacking, "_check_size", sizes.append)
    with pytest.raises(ValueError, match="500 times"):
        read(gzip.compress(random.Random(0).randbytes(10**5)) + gzip.compress(b" " * 2**23) * 40)
    assert max(sizes) < 2**25


PIECES = [
    *" \n\\*+-:;<=>[]()$#.,e019x_/",
    DASH,
    "\x1b",
    "\xe9",
    "inf",
    "1e999",
    "End",
    "st",
    "free",
    "RHS",
    "BV",
    "'MARKER'",
    "*SENSE",
]


def reads_or_refuses(read, text):
    with warnings.catch_warnings(), contextlib.suppress(ValueError):
        warnings.simplefilter("ignore")
        assert read(text, relax=True).A.shape[1] <= len(text)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sample", [LP, MPS, QP, QPS], ids=["lp", "mps", "qp", "qps"])
def test_any_edit_gives_an_lp_or_a_value_error(read, sample, seed):
    rng = random.Random(seed)
    for _ in range(150):
        text = sample
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text))
            text = (
                text[:at]
                + "".join(rng.choices(PIECES, k=rng.randint(0, 3)))
                + text[at + rng.choice([0, 1, 5]) :]
            )
        reads_or_refuses(read, text)


@pytest.mark.parametrize("run", [" ", "\n", "1", "x", "(", "[", "\\*", DASH, " $"])
def test_long_runs_take_linear_time(read, run):
    """In quadratic time, these would outlast any test run."""
    places = [(LP, "<= 80"), (LP, "3 desk"), ("*SENSE\n" + MPS, "*SENSE"), (MPS, "wood      3")]
    for sample, after in (*places, (QP, "[ - "), (QP, "desk * "), (QP, "] /"), (QPS, "QUADOBJ\n")):
        reads_or_refuses(read, sample.replace(after, after + run * 300_000 + "!", 1))
