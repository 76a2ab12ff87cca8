"""The commands and their flags. The solver's flags come from the table of options."""

import argparse
import contextlib
import difflib
import os
import shlex
from dataclasses import Field, fields
from pathlib import Path
from typing import Any, NoReturn

import hpr_core
from hpr_core.options import Options, from_text

_SOLVER_OPTIONS = [option for option in fields(Options) if option.metadata["kind"]]
_METAVARS = {float: "X", int: "N", str: "NAME"}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        self.flags: list[str] = []
        # An abbreviation would stop working in a script as soon as a new flag shared its start.
        super().__init__(allow_abbrev=False, **settings)

    def add_argument(self, *names: Any, **settings: Any) -> argparse.Action:
        action = super().add_argument(*names, **settings)
        self.flags += action.option_strings
        return action

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        given, unknown = super().parse_known_args(args, namespace)
        if unknown:
            flag = next((word for word in unknown if word.startswith("-")), "").partition("=")[0]
            if not flag:
                self.error(f"unexpected argument {unknown[0]!r}")
            spelt = {known.lstrip("-"): known for known in self.flags}
            near = difflib.get_close_matches(flag.lstrip("-").lower(), spelt, n=1, cutoff=0.5)
            if near:
                raise ValueError(f"unknown flag {flag}; did you mean {spelt[near[0]]}?")
            self.error(f"unknown flag {flag}")
        return given, unknown

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="hprlp", description="Solve LPs and convex QPs with the HPR-LP method.")
    parser.add_argument("--version", action="version", version=f"hprlp {hpr_core.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{solve,convert,info}")

    solve = commands.add_parser(
        "solve",
        help="solve the LP or QP in a file",
        description="Solve the LP or convex QP in a file.",
        epilog="Exit codes: 0 optimal, 1 any other status, 2 bad input.",
    )
    _add_model(solve)
    solve.add_argument("--json", action="store_true", help="print the summary as JSON")
    solve.add_argument("--quiet", action="store_true", help="print neither the progress nor the summary")
    solve.add_argument("--explain", action="store_true", help="if infeasible, name the rows in conflict")
    _add_repair(solve)
    for flag, summary in (
        ("--output", "write the solution by name to a .csv or .json file"),
        ("--ranging", "cross over, and write the ranges of costs and right sides to a .csv or .json file"),
        ("--warm-start", "start from a solution in a .csv or .json file"),
        ("--plot", "draw the convergence in a .png, .svg or .pdf file"),
    ):
        solve.add_argument(flag, type=Path, metavar="FILE", help=summary)
    solve.add_argument(
        "--plot-axis",
        choices=("iterations", "seconds"),
        default="iterations",
        help="what the plot runs along",
    )
    solve.add_argument("--mpi", action="store_true", help="split the rows over the ranks of mpiexec")
    for option in _SOLVER_OPTIONS:
        solve.add_argument("--" + option.name.replace("_", "-"), **_flag_settings(option))

    convert = commands.add_parser(
        "convert", help="write a model in another format", description="Write a model in another format."
    )
    _add_model(convert)
    convert.add_argument(
        "target", type=Path, metavar="OUTPUT", help=".mps, .qps or .lp, and perhaps .gz, .bz2 or .xz"
    )

    info = commands.add_parser("info", help="show the versions, devices and modelers found")
    info.add_argument("--self-test", action="store_true", help="check the devices on small LPs and QPs")
    if argv and argv[0] not in commands.choices and (argv[0] == "-" or not argv[0].startswith("-")):
        near = difflib.get_close_matches(argv[0], commands.choices, n=1, cutoff=0.7)
        denoised = [*near, *argv[1:]] if near and not os.path.isfile(argv[0]) else ["solve", *argv]
        raise ValueError(f"unknown command {argv[0]!r}; did you mean: hprlp {shlex.join(denoised)}")
    return parser.parse_args(argv)


def _add_model(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help="MPS, QPS or LP; plain, gz, bz2 or xz; - for stdin")
    command.add_argument("--relax", action="store_true", help="take the relaxation of a model with integers")
    for sense in ("maximize", "minimize"):
        command.add_argument(f"--{sense}", action="store_true", help=f"{sense}, whatever the file says")


def _add_repair(solve: argparse.ArgumentParser) -> None:
    for flag, summary in (
        ("--repair", "if infeasible, print the least change that makes it feasible"),
        ("--repair-optimize", "choose the cheapest repair that allows the best objective"),
    ):
        solve.add_argument(flag, action="store_true", help=summary)
    for flag, lines, default in (("--row-weight", "rows", "1"), ("--col-weight", "columns' bounds", "inf")):
        summary = f"the price of moving {lines} in a repair: all, or a name or family (default: {default})"
        solve.add_argument(flag, type=_weight, action="append", default=[], metavar="[NAME=]X", help=summary)


def _weight(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    with contextlib.suppress(ValueError):
        if (weight := float(number)) >= 0:
            return name or "*", weight
    raise argparse.ArgumentTypeError(
        f"a weight is a number, 0 or more, or inf for a hard limit; got {text!r}"
    )


def solver_options(given: argparse.Namespace) -> dict[str, Any]:
    """Return the options that the flags set, checked."""
    stated = {option.name: getattr(given, option.name) for option in _SOLVER_OPTIONS}
    options = from_text({name: value for name, value in stated.items() if value is not None})
    if given.quiet and given.verbose:
        raise ValueError("--quiet and --verbose contradict each other")
    if (given.row_weight or given.col_weight or given.repair_optimize) and not given.repair:
        raise ValueError("--row-weight, --col-weight and --repair-optimize need --repair")
    if given.ranging and not options.setdefault("crossover", True):
        raise ValueError("--ranging needs a basis, so leave out --no-crossover")
    checked = Options.of(options)
    return {name: getattr(checked, name) for name in options}


def _flag_settings(option: Field[Any]) -> dict[str, Any]:
    kind, summary = option.metadata["kind"], option.metadata["help"].replace("%", "%%")
    if kind is bool:
        default = "" if option.default is None else f" (default: {'on' if option.default else 'off'})"
        return {"action": argparse.BooleanOptionalAction, "help": summary + default}
    default = "" if option.default is None else f" (default: {option.default})"
    return {"metavar": _METAVARS[kind], "help": summary + default}
