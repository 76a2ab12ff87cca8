"""Encodings, line ends, archives, file names and limits."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import tarfile
import tempfile

import pytest

import hpr_core
from hpr_core.files import unpacking
from hpr_core.problem import limits
from tests.files.samples import LP, MPS, assert_same, shop

both_formats = pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
each_packer = pytest.mark.parametrize("packer", [gzip, bz2, lzma], ids=["gz", "bz2", "xz"])
HABITS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "no-break-spaces": lambda text: text.replace(" ", "\xa0"),
    "minus-signs": lambda text: text.replace("-", "\u2212"),
    "blank-lines": lambda text: "\n" + text.replace("\n", "  \n\n"),
    "no-last-line-end": str.rstrip,
    "dos-end-of-file": lambda text: text + "\x1a",
    "not-indented": lambda text: "\n".join(map(str.strip, text.split("\n"))),
    "all-indented": lambda text: "  " + text.replace("\n", "\n  "),
    "lower-case": str.lower,
}


@both_formats
@pytest.mark.parametrize("habit", HABITS)
def test_habits_of_editors_change_nothing(read, text, habit):
    assert_same(read(HABITS[habit](text)), shop())


@both_formats
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
def test_names_survive_each_encoding(read, text, encoding):
    lp = read(text.replace("stool", "tabouré€").encode(encoding))
    assert_same(lp, shop(col_names=("desk", "tabouré€")))


@both_formats
@pytest.mark.parametrize("name", ["MODEL.MPS", "Model.Lp", "model.txt", "model.mps.gz", "mod èle"])
def test_the_content_decides_the_format(read, text, name):
    assert_same(read(text, name), shop())


@both_formats
@each_packer
def test_archives(read, text, packer):
    assert_same(read(packer.compress(text.encode("utf-16"))), shop())


@each_packer
def test_damaged_archives(read, packer):
    packed = packer.compress(MPS.encode())
    with pytest.raises(ValueError, match="archive is cut short"):
        read(packed[:-3])
    with pytest.raises(ValueError, match="archive is damaged"):
        read(packed[:60] + bytes(20) + packed[80:])


def test_a_packed_tar_archive_is_named(read):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("model.mps"))
    with pytest.raises(ValueError, match="tar archive"):
        read(packed.getvalue())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b" \n\\ only a comment\n* and another\n", "empty"),
        (b"PK\x03\x04rest", "zip archive"),
        (b"\x89PNG\r\n\x1a\n\0\0", "binary"),
        (MPS.encode("utf-16")[:-1], "binary or damaged"),
        (b"<html>Not found</html>", "line 1: expected Minimize or Maximize"),
    ],
)
def test_what_is_no_model(read, content, cause):
    with pytest.raises(ValueError, match=f"model: .*{cause}"):
        read(content)


@both_formats
def test_a_file_cut_anywhere_is_refused(read, text):
    for length in range(len(text.rstrip())):
        with pytest.raises(ValueError, match="model: "):
            read(text[:length])


def test_a_decompression_bomb_is_refused(read, monkeypatch):
    monkeypatch.setattr(unpacking, "ANY_GROWTH_BYTES", 2**16)
    with pytest.raises(ValueError, match="more than 500 times its size"):
        read(gzip.compress(b" " * 2**20))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_limits_on_the_unpacked_size(read, monkeypatch, pack):
    content = pack(MPS.encode())
    monkeypatch.setattr(limits, "host_memory", lambda: 3 * len(MPS) - 1)
    with pytest.raises(ValueError, match="of memory"):
        read(content)
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", len(MPS) - 1)
    with pytest.raises(ValueError, match="larger than the limit"):
        read(content)


def test_a_missing_file_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        hpr_core.read(tmp_path / "absent.mps")


def test_reading_needs_no_temporary_folder(read, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    assert_same(read(MPS), shop())


def test_importing_the_core_leaves_highspy_alone():
    code = "import sys, hpr_core; sys.exit('highspy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
