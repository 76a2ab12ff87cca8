import re

import pytest
from numpy import inf

from tests.files.samples import LP, assert_same, edited, shop

BOUND = "stool <= 12"

# Edits to the file, and what they change in the LP.
READ = {
    "short-headings": ({"Maximize": "MAX", "Subject To": "s.t.", "Bounds": "bound"}, {}),
    "headings-with-colons": ({"Maximize": "maximise:", "Subject To": "such that:"}, {}),
    "bounds-with-a-colon": ({"Bounds": "Bounds:"}, {}),
    "row-named-like-a-heading": ({"order: ": "gen:\n+1 "}, {"row_names": ("wood", "gen", "pair")}),
    "minimum": ({"Maximize": "Minimum"}, {"maximize": False}),
    "one-line": ({"\n": " ", "\\ A workshop": "", "Bounds": "\nBounds"}, {}),
    "no-spaces": ({" + ": "+", " <= ": "<=", " desk": "desk", " - ": "-"}, {}),
    "a-term-a-line": ({" + ": "\n+", " <= 80": "\n<= 80", ": ": ":\n"}, {}),
    "times": ({"3 desk": "3 * desk", "0.5 stool": "0.5*stool"}, {}),
    "other-relations": ({"<= 80": "=< 80", ">= 4": "> 4", "= 2": "== 2", "<= 12": "\u2264 12"}, {}),
    "signs-in-a-row": ({"- stool": "+ - stool", "+ 2 stool": "- -2 stool"}, {}),
    "repeated-columns": ({"3 desk": "desk + 2 desk", "+ 9": "+ 4 + stool + 5 - stool"}, {}),
    "constant-on-the-left": ({"stool <= 80": "stool + 5 <= 85", "desk >= 4": "- 4 + desk >= 0"}, {}),
    "number-first": ({"desk >= 4": "4 <= desk", BOUND: "12 >= stool"}, {}),
    "range": ({"desk >= 4": "4 <= desk + 1 <= 7"}, {"row_lower": [-inf, 3, 2], "row_upper": [80, 6, 2]}),
    "empty-row": ({"desk >= 4": ">= 4"}, {"A": [[3, 0.5], [0, 0], [1, -1]]}),
    "no-objective": ({"6.5 desk + 2 stool + 9": ""}, {"c": 0, "offset": 0}),
    "unnamed-rows": ({"wood:": "", "order:": "R1:", "pair:": ""}, {"row_names": ("R1_", "R1", "R3")}),
    "repeated-names": ({"order:": "wood:", "pair:": "wood:"}, {"row_names": ("wood", "wood_2", "wood_3")}),
    "a-repeat's-number-is-taken": (
        {"order:": "wood:", "pair:": "wood_2:"},
        {"row_names": ("wood", "wood_3", "wood_2")},
    ),
    "rows-named-oddly": ({"wood:": "1R1:", "order:": "end:"}, {"row_names": ("1R1", "end", "pair")}),
    "lazy-rows": ({" pair:": "Lazy Constraints\n pair:"}, {}),
    "empty-sections": ({"End": "bin\ngen\nsemi\nEnd"}, {}),
    "comments": ({"<= 80": "<= 80 \\ + 3 desk", "Bounds": "\\* limits *\\\nBounds"}, {}),
    "tiny-entry": ({"0.5": "1e-15"}, {"A": [[3, 1e-15], [1, 0], [1, -1]]}),
    "huge-numbers": ({"0.5": "1e18", "6.5": "1e25"}, {"A": [[3, 1e18], [1, 0], [1, -1]], "c": [1e25, 2]}),
}

REFUSED = {
    "line 3: '6,5' is not a number": {"6.5": "6,5"},
    "line 5: '80,5' is not a number": {"80": "80,5"},
    "'0.5.1' is not a number": {"0.5": "0.5.1"},
    "'3D+0' could be one number or two terms": {"3 desk": "3D+0 desk"},
    "'nan' is not a finite coefficient": {"3 desk": "nan desk"},
    "'1e999 desk' is not a finite coefficient": {"3 desk": "1e999 desk"},
    "not '80kg'": {"80": "80kg"},
    "line 5: expected +, - or a relation such as <=, not '0.5'": {"+ 0.5": "0.5"},
    "line 6: expected +, - or a relation such as <=, not 'order:'": {" <= 80": ""},
    "a number or a name after the sign": {"0.5 stool": ""},
    "columns belong on the left": {">= 4": ">= stool"},
    "only one number may follow": {">= 4": ">= 4 stool", "pair:": "+"},
    "must both be <=": {"desk >= 4": "1 <= desk >= 4"},
    "expected +, - or Subject To, not 'wood:'": {"Subject To\n": ""},
    "second objective": {"Bounds": "Minimize\n desk\nBounds"},
    "several objectives": {"Maximize": "Maximize multi-objectives"},
    "cut short": {"End": ""},
    "only one model": {"End\n": "End\n" + LP},
    "lp_solve": {"Maximize\n gain:": "max:", "+ 9": "+ 9;"},
    "line 5: the model has quadratic constraints": {"3 desk": "[ desk * stool ]"},
    "line 6: the model has quadratic constraints": {"desk >= 4": "desk^2 >= 4"},
    "line 11: the model has SOS": {"End": "SOS\n s1: S1:: desk:1 stool:2\nEnd"},
    "line 8: the model has SOS": {"Bounds": " s1: S2:: desk:1 stool:2\nBounds"},
    "indicator constraints": {"desk >= 4": "stool = 1 -> desk >= 4"},
    "semi-continuous": {"End": "Semi-Continuous\n stool\nEnd"},
    "general constraints": {"End": "General Constraints\n g: desk = ABS ( stool )\nEnd"},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", READ)
def test_spellings(read, case):
    edits, changes = READ[case]
    assert_same(read(edited(LP, edits)), shop(**changes))


@pytest.mark.parametrize("cause", REFUSED)
def test_faults_are_named(read, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        read(edited(LP, REFUSED[cause]), relax=True)


@pytest.mark.parametrize(
    "name", ["inflow", "nano", "e1", "free", "bin", "end", "st", "max", "x[1,-2]", "x(a_b)#3", "a.b/c"]
)
def test_names_that_look_like_something_else(read, name):
    assert_same(read(LP.replace("stool", name)), shop(col_names=("desk", name)))
    assert_same(read(LP.replace("desk", name)), shop(col_names=(name, "stool")))


@pytest.mark.parametrize(
    ("lines", "lower", "upper"),
    [
        ("stool Free", -inf, inf),
        ("stool = 3", 3, 3),
        ("-2 <= stool", -2, inf),
        ("5 >= stool >= -1", -1, 5),
        ("-Infinity <= stool <= +inf", -inf, inf),
        ("stool >= -1e30", -inf, inf),
        ("stool <= -2", 0, -2),
        ("stool <= 5\n stool <= 7", 0, 7),
        ("stool <= 5\nGenerals\n stool", 0, 5),
        ("-1 <= stool <= 5\nBinaries\n stool", 0, 1),
        ("stool = 1\nBinaries\n stool", 1, 1),
    ],
)
def test_bounds(read, lines, lower, upper):
    lp = read(edited(LP, {BOUND: lines}), relax=True)
    assert_same(lp, shop(col_lower=[0, lower], col_upper=[inf, upper]))


@pytest.mark.parametrize("heading", ["General", "Integers", "int", "Binary"])
def test_integers_need_relax(read, heading):
    with pytest.raises(ValueError, match=r"integer columns \('desk', 'stool'\)"):
        read(edited(LP, {"End": f"{heading}\n desk stool\nEnd"}))


def test_a_column_that_only_a_bound_names_draws_a_warning(read):
    with pytest.warns(UserWarning, match="'stol'.*spelling"):
        assert read(edited(LP, {BOUND: "stol <= 12"})).col_names == ("desk", "stool", "stol")


@pytest.mark.parametrize(
    ("edits", "line"),
    [
        ({"+ 9": "+"}, 3),
        ({"+ 9": "+ 9 -", "Subject To": "st"}, 3),
        ({"+ 9\n": "+ "}, 3),
        ({"+ 9": "+", "Subject To": "s.t.", "wood: 3": "- 3"}, 3),
        ({"stool <= 80": "stool +"}, 5),
        ({"<= 80": "<= 80 +"}, 5),
        ({">= 4": ">= -"}, 6),
        ({"stool = 2": "stool +"}, 7),
        ({"stool = 2\nBounds\n stool <= 12": "stool -"}, 7),
    ],
)
def test_a_dangling_sign_is_named(read, edits, line):
    with pytest.raises(ValueError, match=f"line {line}: nothing follows the sign"):
        read(edited(LP, edits))


def test_a_sum_may_go_on_after_a_sign_with_a_name_like_a_heading(read):
    text = LP.replace("+ 0.5 stool", "+\n stool\n - 0.5 stool").replace("stool", "bin")
    assert_same(read(text), shop(col_names=("desk", "bin")))
