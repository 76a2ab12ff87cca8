"""Run a command, and turn whatever goes wrong into one line and an exit code."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import hpr_core
from hpr_core.cli import arguments, exit_codes, info, solving


def main(argv: Sequence[str] | None = None) -> int:
    """Run `hprlp` with the arguments `argv`, or those of the process, and return the exit code."""
    try:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                return _run(list(sys.argv[1:] if argv is None else argv))
        finally:
            sys.stdout.flush()  # A closed pipe must show here, not as the interpreter ends.
    except KeyboardInterrupt:
        return exit_codes.INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return exit_codes.BROKEN_PIPE
    except OSError as error:
        _discard_output()
        print(f"hprlp: error: cannot print the result: {error.strerror}", file=sys.stderr)
        return exit_codes.BAD_INPUT


def _run(argv: list[str]) -> int:
    comm = None
    try:
        if "--mpi" in argv:  # Before parsing, so that only one rank reports a bad flag.
            from hpr_core import distributed

            comm = distributed.world()
        given = arguments.parse(argv)
        return info.run(self_test=given.self_test) if given.command == "info" else solving.run(given, comm)
    except SystemExit as stop:  # After --help or --version.
        return int(stop.code or 0)
    except BrokenPipeError:
        raise
    except (ValueError, OSError, ImportError, MemoryError, hpr_core.DeviceError) as error:
        if comm is None or comm.rank == 0:
            print(f"hprlp: error: {_explained(error)}", file=sys.stderr)
        return exit_codes.BAD_INPUT


def _explained(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return "the model does not fit in memory" if isinstance(error, MemoryError) else str(error)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"hprlp: warning: {message}", file=sys.stderr)


def _discard_output() -> None:
    """Python flushes stdout again at exit, and would report the same failure with a traceback."""
    with open(os.devnull, "wb") as sink:
        os.dup2(sink.fileno(), sys.stdout.fileno())
