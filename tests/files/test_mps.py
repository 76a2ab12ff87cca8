import re

import pytest
from numpy import inf

from tests.files.samples import MPS, assert_same, edited, shop

SENSE = "OBJSENSE\n    MAX\n"
BOUND = " UP bnd       stool     12\n"
ENTRY = "    stool     pair      -1\n"
INTEGER_STOOL = {
    "    stool     gain": "    m 'MARKER' 'INTORG'\n    stool     gain",
    ENTRY: ENTRY + "    m 'MARKER' 'INTEND'\n",
}

# Edits to the file, and what they change in the LP.
READ = {
    "sense-on-one-line": ({SENSE: "OBJSENSE MAXIMIZE\n"}, {}),
    "sense-before-name": ({SENSE: "", "NAME": "OBJSENSE\n Maximise\nNAME"}, {}),
    "sense-in-comment": ({SENSE: "", "NAME": "*SENSE:Maximize\nNAME"}, {}),
    "sense-at-the-end": ({SENSE: "", "ENDATA": SENSE + "ENDATA"}, {}),
    "sense-min": ({"MAX": "MIN"}, {"maximize": False}),
    "no-sense": ({SENSE: ""}, {"maximize": False}),
    "no-name": ({"NAME          SHOP\n": ""}, {}),
    "objname": ({"ROWS\n": "OBJNAME\n    gain\nROWS\n N  other\n", ENTRY: ENTRY + " stool other 5\n"}, {}),
    "extra-n-row": ({" L  wood": " N  other\n L  wood", ENTRY: ENTRY + " stool other 5\n"}, {}),
    "side-of-extra-n-row": ({" L  wood": " N  other\n L  wood", "gain      -9": "other 3"}, {"offset": 0}),
    "no-set-names": ({"rhs ": "    ", "bnd ": "    "}, {}),
    "set-named-like-a-row": ({"rhs ": "wood"}, {}),
    "set-named-like-a-column": ({"bnd ": "desk"}, {}),
    "column-named-name": ({"desk": "name"}, {"col_names": ("name", "stool")}),
    "column-named-objsense": ({"desk": "OBJSENSE"}, {"col_names": ("OBJSENSE", "stool")}),
    "column-named-rhs": ({"desk": "RHS"}, {"col_names": ("RHS", "stool")}),
    "spaces-in-fixed-names": (
        {"desk": "a  b", "order": "or 12", "rhs": "r 1"},
        {"col_names": ("a  b", "stool"), "row_names": ("wood", "or 12", "pair")},
    ),
    "fixed-column-continued": ({"desk      order": "          order"}, {}),
    "fortran-exponent": ({"80": "8D+1", "6.5": "65d-1"}, {}),
    "comments": ({ENTRY: "* a note\n" + ENTRY[:-1] + " $ another note\n"}, {}),
    "notes-after-the-end": ({"ENDATA\n": "ENDATA\nwritten on Monday\n"}, {}),
    "lazy-rows": ({" E  pair": "LAZYCONS\n E  pair"}, {}),
    "empty-sos-section": ({"ENDATA": "SOS\nENDATA"}, {}),
    "tiny-entry": ({"0.5": "1e-15"}, {"A": [[3, 1e-15], [1, 0], [1, -1]]}),
    "huge-entry": ({"0.5": "1e18"}, {"A": [[3, 1e18], [1, 0], [1, -1]]}),
    "huge-cost": ({"6.5": "1e25"}, {"c": [1e25, 2]}),
    "infinite-side": ({"80": "1e30"}, {"row_upper": [inf, inf, 2]}),
}

REFUSED = {
    "line 13: row 'pear' is not in ROWS": {"pair      -1": "pear      -1"},
    "row 'wod' is not in ROWS; did you mean 'wood'?": {"wood      80": "wod       80"},
    "row 'x' is not in ROWS": {"BOUNDS": "RANGES\n rng x 1\nBOUNDS"},
    "'6,5' is not a number; write a decimal point": {"6.5": "6,5"},
    "'6.5x' is not a number": {"6.5": "6.5x"},
    "'6.5.1' is not a number": {"6.5": "6.5.1"},
    "'NaN' is not a number": {"6.5": "NaN"},
    "'8_0' is not a number": {"80": "8_0"},
    "'12kg' is not a number": {"12": "12kg"},
    "'1e999' is infinite": {"0.5": "1e999"},
    "line 12: expected a column name and then pairs": {"0.5": ""},
    "line 16: expected a set name and then pairs": {"order     4": "order 4\n rhs pair 2 gain"},
    "bound of column 'stool' has no value": {"12": ""},
    "'stool' has two entries in row 'wood'": {"pair      -1": "wood      -1"},
    "'desk' has two entries in row 'wood'": {ENTRY: ENTRY + " desk wood 1\n"},
    "'desk' has two entries in row 'gain'": {ENTRY: ENTRY + " desk gain 1\n"},
    "two rows have the name 'wood'": {" E  pair": " E  pair\n G  wood"},
    "two rows have the name 'pair'": {" E  pair": " E  pair\n N  pair"},
    "row 'wood' has two values in RHS": {"pair      2": "wood      2"},
    "RHS has two sets, 'rhs' and 'new'": {"rhs       pair": "new       pair"},
    "RANGES has two sets": {"BOUNDS": "RANGES\n a wood 1\n b pair 1\nBOUNDS"},
    "two upper bounds, 12 and 5": {BOUND: BOUND + " UP bnd stool 5\n"},
    "'XX' is not a type of bound": {" UP ": " XX "},
    "a row needs a type": {" G  ": " X  "},
    "'BONDS' is neither a known section": {"BOUNDS": "BONDS"},
    "both MAX and MIN": {"NAME": "*SENSE:Minimize\nNAME"},
    "OBJSENSE must be MAX or MIN, not 'UP'": {"MAX": "UP"},
    "OBJSENSE is not followed": {"    MAX\n": ""},
    "OBJNAME names 'wood'": {"ROWS": "OBJNAME wood\nROWS"},
    "ENDATA is missing": {"ENDATA": ""},
    "only one model": {"ENDATA\n": "ENDATA\n" + MPS},
    "INTORG and INTEND must alternate": {ENTRY: ENTRY + " m 'MARKER' 'INTEND'\n"},
    "SOS constraints (SOS)": {"ENDATA": "SOS\n S1 SOS s 1\n desk 1\nENDATA"},
    "SOS constraints, and": {ENTRY: " S1 set 'MARKER' 'SOSORG'\n" + ENTRY},
    "indicator constraints": {"ENDATA": "INDICATORS\n IF wood stool 1\nENDATA"},
    "semi-continuous": {" UP ": " SC "},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", READ)
def test_spellings(read, case):
    edits, changes = READ[case]
    assert_same(read(edited(MPS, edits)), shop(**changes))


@pytest.mark.parametrize("cause", REFUSED)
def test_faults_are_named(read, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        read(edited(MPS, REFUSED[cause]), relax=True)


@pytest.mark.parametrize(("width", "pair"), [(3, (2, 5)), (-3, (-1, 2))])
def test_ranges_on_each_type_of_row(read, width, pair):
    ranges = "".join(f" rng {row} {width}\n" for row in ("wood", "order", "pair", "gain"))
    for section in (ranges, ranges.replace(f" rng gain {width}\n", "")):
        lp = read(edited(MPS, {"BOUNDS": f"RANGES\n{section}BOUNDS"}))
        assert_same(lp, shop(row_lower=[77, 4, pair[0]], row_upper=[80, 7, pair[1]]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("lines", "lower", "upper"),
    [
        ("LO b stool -2", -2, inf),
        ("FX b stool 3", 3, 3),
        ("FR b stool", -inf, inf),
        ("FR stool", -inf, inf),
        ("MI b stool 0", -inf, inf),
        ("PL b stool", 0, inf),
        ("UP b stool Infinity", 0, inf),
        ("UP b stool 0", 0, 0),
        ("MI b stool, UP b stool -2", -inf, -2),
        ("FR b stool, UP b stool 5", -inf, 5),
        ("UP b stool -2, LO b stool -7", -7, -2),
        ("LO b stool 0, UP b stool -2", 0, -2),
        ("BV b stool", 0, 1),
        ("LI b stool 2, UI b stool 5", 2, 5),
    ],
)
def test_bounds(read, lines, lower, upper):
    lp = read(edited(MPS, {BOUND: " " + lines.replace(",", "\n") + "\n"}), relax=True)
    assert_same(lp, shop(col_lower=[0, lower], col_upper=[inf, upper]))


@pytest.mark.parametrize(
    ("edits", "changes", "doubt"),
    [
        ({"12": "-2"}, {"col_lower": [0, -inf], "col_upper": [inf, -2]}, "negative upper bound.*'stool'"),
        ({BOUND: BOUND + " UP b stool 5\n UP b desk 7\n"}, {"col_upper": [7, 12]}, "several sets"),
        ({"              pair      1": "", ENTRY: ENTRY + " desk pair 1\n"}, {}, "'desk' are in several"),
    ],
)
def test_conventions_that_solvers_dispute_draw_a_warning(read, edits, changes, doubt):
    with pytest.warns(UserWarning, match=doubt):
        assert_same(read(edited(MPS, edits)), shop(**changes))


def test_integers_that_are_all_fixed_are_read(read):
    assert read(edited(MPS, INTEGER_STOOL | {BOUND: " FX b stool 3\n"})).col_lower.tolist() == [0, 3]
    with pytest.raises(ValueError, match="use HiGHS"):
        read(edited(MPS, INTEGER_STOOL | {BOUND: " FX b stool 2.5\n"}))


@pytest.mark.parametrize(
    ("edits", "upper"), [(INTEGER_STOOL, 12), (INTEGER_STOOL | {BOUND: ""}, 1), ({" UP ": " UI "}, 12)]
)
def test_integers_need_relax(read, edits, upper):
    with pytest.raises(ValueError, match=r"integer columns \('stool'\).*relax=True"):
        read(edited(MPS, edits))
    assert_same(read(edited(MPS, edits), relax=True), shop(col_upper=[inf, upper]))


@pytest.mark.parametrize(
    ("line", "bounds"), [(" UP bnd stol 12\n", (0, 12)), (" FR bnd stol\n", (-inf, inf))]
)
def test_a_column_that_only_a_bound_names_draws_a_warning(read, line, bounds):
    with pytest.warns(UserWarning, match="only BOUNDS names 'stol'.*did you mean 'stool'"):
        lp = read(edited(MPS, {BOUND: line}))
    assert (lp.col_names[2], lp.c[2], (lp.col_lower[2], lp.col_upper[2])) == ("stol", 0, bounds)
