"""The model that a command is given, and `hprlp convert`."""

import sys
from argparse import Namespace
from pathlib import Path

import hpr_core
from hpr_core.cli import exit_codes
from hpr_core.files import destination, reading, writing
from hpr_core.problem.linear_program import LinearProgram

STDIN = "-"


def load(given: Namespace) -> LinearProgram:
    if given.maximize and given.minimize:
        raise ValueError("--maximize and --minimize contradict each other")
    if given.file != STDIN:
        lp = hpr_core.read(given.file, relax=given.relax)
    elif sys.stdin is None:
        raise ValueError("stdin is closed")
    else:
        lp = reading.read_stream(sys.stdin.buffer, "stdin", relax=given.relax)
    lp.maximize = given.maximize or (lp.maximize and not given.minimize)
    return lp


def source_of(given: Namespace) -> Path:
    """Return the file that no output may replace."""
    return Path("/dev/stdin" if given.file == STDIN else given.file)


def convert(given: Namespace) -> int:
    writing.format_of(given.target)
    destination.check_writable(given.target, source=source_of(given))
    hpr_core.write(load(given), given.target)
    return exit_codes.SUCCESS
