"""Every option of a solve, defined once. The adapters and the command line read this table."""

import inspect
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TextIO, TypeVar

import numpy as np

from hpr_core.result.progress import Progress
from hpr_core.text import suggestion

Function = TypeVar("Function", bound=Callable[..., Any])
METHODS = ("hpr", "cupdlpx", "epr", "hpr-direct")
VERTEX_TOLERANCE = 1e-7
_SWITCH_WORDS = {"true": True, "yes": True, "on": True, "1": True}
_SWITCH_WORDS |= {"false": False, "no": False, "off": False, "0": False}


def _is_real(value: Any) -> bool:
    return (
        isinstance(value, float | int | numbers.Real)
        and not isinstance(value, bool)
        and not math.isnan(value)
    )


def _is_whole(value: Any) -> bool:
    return _is_real(value) and math.isfinite(value) and value == int(value)


def _is_switch(value: Any) -> bool:
    return isinstance(value, int | np.bool_ | np.integer) and value in (0, 1)


def _option(default: Any, kind: type | None, summary: str, rule: str, allows: Callable[[Any], bool]) -> Any:
    """Declare an option. `kind` is the plain type of its values, or None if text cannot hold them."""
    return field(default=default, metadata={"kind": kind, "help": summary, "rule": rule, "allows": allows})


def _switch(default: bool, summary: str) -> Any:
    return _option(default, bool, summary, "True or False", _is_switch)


@dataclass(frozen=True)
class Options:
    """The options, checked on entry. `None` is allowed wherever it is the default."""

    tolerance: float = _option(
        1e-8,
        float,
        "largest relative primal residual, dual residual and gap that count as optimal",
        "a number between 0 and 1",
        lambda v: _is_real(v) and 0 < v < 1,
    )
    time_limit: float | None = _option(
        None, float, "seconds for the whole call", "a number, 0 or more", lambda v: _is_real(v) and v >= 0
    )
    max_iterations: int | None = _option(
        None, int, "most iterations to take", "a whole number, 0 or more", lambda v: _is_whole(v) and v >= 0
    )
    device: str = _option(
        "auto",
        str,
        "where to iterate: auto, cpu, cuda or cuda:N",
        "'auto', 'cpu', 'cuda' or 'cuda:N'",
        lambda v: isinstance(v, str) and re.fullmatch(r"auto|cpu|cuda(:[0-9]+)?", v) is not None,
    )
    threads: int | None = _option(
        None, int, "most CPU threads to use", "a whole number, 1 or more", lambda v: _is_whole(v) and v >= 1
    )
    presolve: bool = _switch(True, "shrink the LP before iterating")
    polish: bool = _switch(
        True, "finish with barrier steps where they pay; off leaves the first-order steps alone"
    )
    warm_start: Any = _option(None, None, "an earlier result, or a pair (x, y)", "", lambda v: True)
    verbose: bool | TextIO = _option(
        False,
        bool,
        "print a log",
        "True, False or a text stream",
        lambda v: _is_switch(v) or callable(getattr(v, "write", None)),
    )
    callback: Callable[[Progress], Any] | None = _option(
        None, None, "called with the progress at each check; return True to stop", "callable", callable
    )
    vertex: bool | None = _option(
        None,
        bool,
        "end an LP at a vertex (on if not given, up to a tolerance of 1e-7)",
        "True or False",
        _is_switch,
    )
    crossover: bool = _switch(False, "also find a basis for ranging, through HiGHS")
    method: str = _option(
        "hpr",
        str,
        f"the iteration: {', '.join(METHODS)}",
        f"one of {', '.join(map(repr, METHODS))}",
        lambda v: isinstance(v, str) and v in METHODS,
    )
    reflection: float | None = _option(
        None,
        float,
        "weight of the reflection in the method cupdlpx (1 if not given)",
        "a number from 0 to 1",
        lambda v: _is_real(v) and 0 <= v <= 1,
    )
    online_preconditioning: bool = _switch(False, "learn diagonal step sizes while iterating")

    def __post_init__(self) -> None:
        self._check(_FIELDS)

    def _check(self, names: Iterable[str]) -> None:
        for name in names:
            if (value := getattr(self, name)) is (option := _FIELDS[name]).default:
                continue
            about = option.metadata
            if not about["allows"](value):
                raise ValueError(f"{name} must be {about['rule']}, got {value!r}")
            if about["kind"] and not hasattr(value, "write"):
                object.__setattr__(self, name, about["kind"](value))
        if self.reflection is not None and self.method != "cupdlpx":
            raise ValueError(f"reflection belongs to method='cupdlpx', but method is {self.method!r}")
        if self.method == "hpr-direct" and self.device.startswith("cuda"):
            raise ValueError(f"method='hpr-direct' runs on the CPU only, but device is {self.device!r}")
        if self.method == "hpr-direct" and self.online_preconditioning:
            raise ValueError("online_preconditioning cannot change the steps of method='hpr-direct'")

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        return _DEFAULTS.changed(given)

    def changed(self, given: Mapping[str, Any]) -> "Options":
        """Return a copy with the options in `given`. An unknown name is an error with a suggestion."""
        if not given:
            return self
        for name in given:
            if name not in _FIELDS:
                hint = suggestion(str(name).lower(), list(_FIELDS), "the options are")
                raise ValueError(f"unknown option {name!r}; {hint}")
        vars(options := object.__new__(Options)).update(vars(self), **given)
        options._check(given)
        return options

    @property
    def wants_vertex(self) -> bool:
        """Whether an LP's optimum is to be moved to a vertex."""
        return self.tolerance <= VERTEX_TOLERANCE if self.vertex is None else self.vertex

    def without(self, *names: str, where: str) -> "Options":
        """Return these options, unless one of `names` is set."""
        for name in names:
            if getattr(self, name) is not getattr(Options, name):
                raise ValueError(f"{name} does not apply to {where}")
        return self


_FIELDS = {option.name: option for option in fields(Options)}
_DEFAULTS = Options()


def from_text(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return `given`, with numbers and switches that arrived as text converted. The rest stays text."""
    converted = dict(given)
    for option in fields(Options):
        text, kind = given.get(option.name), option.metadata["kind"]
        if isinstance(text, str) and kind is bool:
            converted[option.name] = _SWITCH_WORDS.get(text.lower(), text)
        elif isinstance(text, str) and kind in (int, float):
            try:
                converted[option.name] = float(text)
            except ValueError:
                continue
    return converted


def takes_options(function: Function) -> Function:
    """Spell out the `**options` of a public function in its signature and its help."""
    signature, options = inspect.signature(function), fields(Options)
    named = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    named += [inspect.Parameter(o.name, inspect.Parameter.KEYWORD_ONLY, default=o.default) for o in options]
    vars(function)["__signature__"] = signature.replace(parameters=named)
    summaries = "".join(f"\n    {o.name}: {o.metadata['help']}" for o in options)
    function.__doc__ = f"{inspect.getdoc(function)}\n\nOptions:{summaries}"
    return function
