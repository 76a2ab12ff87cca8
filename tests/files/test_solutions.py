import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest

from hpr_core import Residuals, Result, Status
from hpr_core.files import csv_file, destination, json_file
from hpr_core.files.starts import read_warm_start
from tests.files.samples import shop
from tests.systems import posix_only

VERSION_1 = Path(__file__).with_name("solution-version-1.json")  # Never edit it: users have such files.


def solved(**changes):
    point = {"x": np.array([14.0, 12]), "y": np.array([0, 0, 6.5]), "z": np.array([0, 8.5]), "ray": None}
    quality = {"objective": 124.0, "dual_objective": 124.0, "residuals": Residuals(0.0, 0.0, 0.0)}
    run = {"iterations": 40, "seconds": 0.25, "device": "cpu", "history": ()}
    return Result(**({"status": Status.OPTIMAL, "message": "Optimal."} | point | quality | run | changes))


def csv_lines(path, lp, result):
    csv_file.write(path, lp, result)
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_csv_layout(tmp_path):
    assert csv_lines(tmp_path / "out", shop(), solved()) == [
        ["name", "kind", "value", "dual"],
        ["OPTIMAL", "status", "", ""],
        ["objective", "objective", "124.0", "124.0"],
        ["desk", "column", "14.0", "0.0"],
        ["stool", "column", "12.0", "8.5"],
        ["wood", "row", "48.0", "0.0"],
        ["order", "row", "14.0", "0.0"],
        ["pair", "row", "2.0", "6.5"],
    ]
    assert (tmp_path / "out").read_bytes().startswith(b"\xef\xbb\xbf")


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@SUM(1)", "1E5", "007", "3/4", "MAR1", "true", "'a"])
def test_names_that_a_spreadsheet_would_convert_are_marked_as_text(tmp_path, name):
    assert csv_lines(tmp_path / "out", shop(col_names=(name, "b")), solved())[3][0] == "'" + name


@pytest.mark.parametrize("name", ["brød", "電力", 'a,"b";=1', "_C1", "market1", "E5"])
def test_other_names_are_kept(tmp_path, name):
    assert csv_lines(tmp_path / "out", shop(col_names=(name, "b")), solved())[3][0] == name


@pytest.mark.parametrize(
    ("status", "ray", "part"), [(Status.INFEASIBLE, [1, 2, 3], "rows"), (Status.UNBOUNDED, [1, 2], "columns")]
)
def test_a_ray_is_written_beside_its_names(tmp_path, status, ray, part):
    result = solved(status=status, ray=np.array(ray, float))
    lines = csv_lines(tmp_path / "out", shop(), result)[1:]
    assert [(f"{line[1]}s", float(line[4])) for line in lines if line[4]] == [(part, value) for value in ray]
    json_file.write(tmp_path / "out", shop(), result)
    assert [entry["ray"] for entry in json.loads((tmp_path / "out").read_text())[part].values()] == ray


def test_json_is_written_as_version_1(tmp_path):
    json_file.write(tmp_path / "out", shop(), solved())
    assert json.loads((tmp_path / "out").read_text()) == json.loads(VERSION_1.read_text())


def test_json_is_strict_and_still_a_start(tmp_path):
    json_file.write(tmp_path / "out", shop(), solved(objective=np.nan, x=np.array([np.inf, 1])))
    assert json.loads((tmp_path / "out").read_text(), parse_constant=pytest.fail)["objective"] is None
    assert read_warm_start(tmp_path / "out", shop())[0].tolist() == [0, 1]


def test_version_1_is_read_by_name():
    lp = shop(col_names=("stool", "desk"), row_names=("pair", "new", "wood"))
    with pytest.warns(UserWarning, match="1 of its names"):
        x, y = read_warm_start(VERSION_1, lp)
    assert (x.tolist(), y.tolist()) == ([12, 14], [6.5, 0, 0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,kind", "not JSON"),
        ("[1, 2]", "no format_version"),
        ('{"format_version": 2}', "format_version is 2"),
        ('{"format_version": 1.5}', "format_version is 1.5"),
        ('{"format_version": "one"}', 'must be a number such as 1, not "one"'),
        ('{"format_version": true}', "must be a number such as 1, not true"),
        (
            "name,kind,value,dual\ndesk,column,14,5,0",
            "line 2: .*'14,5' is not a number; write a decimal point",
        ),
        ("name,kind,value,dual\ndesk,column,14,5,", "'14,5' is not a number"),
        ("name,kind,value,dual\ndesk,column,1,400.5,0", "'1,400.5' is not a number"),
        ("name,kind,value,dual,ray\npair,row,2.0,-6,5e-1,0.0", "'-6,5e-1' is not a number"),
        ('name,kind,value,dual\ndesk,column,"14,5",0', "'14,5' is not a number"),
        ('{"format_version": 1, "columns": []}', "must map names"),
        ('{"format_version": 1, "columns": {"other": {"value": 1}}}', "names no column and no row"),
        ('{"format_version": 1, "columns": {"desk": {"value": NaN}}}', "'desk'.*finite number"),
        ('{"format_version": 1, "rows": {"wood": 3}}', "'wood'.*finite number"),
    ],
)
def test_bad_warm_starts(tmp_path, text, cause):
    (tmp_path / "start").write_text(text)
    with pytest.raises(ValueError, match=f"cannot be a warm start: .*{cause}"):
        read_warm_start(tmp_path / "start", shop())


@pytest.mark.parametrize(
    "text",
    [
        '{"format_version": 1.0, "columns": {"desk": {"value": 14}}}',
        "name,kind,value,dual\ndesk,column,14,5,a note",
        "name,kind,value,dual\ndesk,column,14.0,5.0,,",
        "name,kind,value,dual,\ndesk,column,14,5,3",
        "name;kind;value;dual\ndesk;column;14;5;3",
    ],
)
def test_warm_starts_that_only_look_odd(tmp_path, text):
    (tmp_path / "start").write_text(text)
    assert read_warm_start(tmp_path / "start", shop())[0].tolist() == [14, 0]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), destination.whole(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@posix_only("Windows has no such permissions, and symbolic links need a privilege")
def test_writing_keeps_a_link_and_the_permissions(tmp_path):
    (target := tmp_path / "target").touch(0o600)
    (link := tmp_path / "link").symlink_to(target)
    with destination.whole(link) as draft:
        draft.write_text("new")
    assert (link.is_symlink(), target.read_text(), target.stat().st_mode & 0o777) == (True, "new", 0o600)


@pytest.mark.parametrize(
    "link", [os.link, pytest.param(os.symlink, marks=posix_only("It needs a privilege"))]
)
def test_the_input_is_recognised_behind_a_link(tmp_path, link):
    (source := tmp_path / "model").touch()
    link(source, tmp_path / "out")
    with pytest.raises(ValueError, match="is the input file"):
        destination.check_writable(tmp_path / "out", source=source)


@pytest.mark.parametrize(
    "text",
    [
        "Plan for May, second draft\n\nname,kind,value,dual\ndesk,column,14,0\nwood,row,48,0.5\n",
        'Plan;;;\r\n"Dual";"Kind";"Note";"Name";"Value"\r\n0;column;a, b;desk;14\r\n0,5;row;;wood;48\r\n',
        "sep=\t\n\tkind\tvalue\tdual\tname\n1\tcolumn\t14\t0\tdesk\n2\trow\t48\t0.5\twood\n",
    ],
)
def test_a_csv_start_is_read_by_its_header(tmp_path, text):
    (tmp_path / "start").write_bytes(text.encode())
    assert [side.tolist() for side in read_warm_start(tmp_path / "start", shop())] == [[14, 0], [0.5, 0, 0]]


def test_a_csv_start_may_lack_the_duals_but_not_repeat_a_title(tmp_path):
    (path := tmp_path / "start.csv").write_text("name,kind,value\ndesk,column,14\nwood,row,48\n")
    x, y = read_warm_start(path, shop())
    assert (x.tolist(), y) == ([14, 0], None)
    path.write_text("Plan\nname,kind,value,dual,value\ndesk,column,14,0,15\n")
    with pytest.raises(ValueError, match="line 2: the header has value twice"):
        read_warm_start(path, shop())
