"""Options as the modelers deliver them."""

import re
from collections.abc import Mapping
from typing import Any

from hpr_backends._shared.leftovers import translated


def checked(given: Mapping[str, Any], *, time_limit: Any = None) -> dict[str, Any]:
    """Return the core's options, checked. `time_limit` is the modeler's own: the shorter limit holds."""
    if not given and time_limit is None:
        return {}
    from hpr_core.adapting import Options, from_text

    options = from_text(translated(given))
    Options.of(options)
    if time_limit is not None:
        limits = (Options.of(from_text({"time_limit": time_limit})).time_limit, options.get("time_limit"))
        options["time_limit"] = min(limit for limit in limits if limit is not None)
    return options


def parsed(text: str) -> dict[str, str]:
    """Return the options in a text such as "tolerance=1e-6 presolve=off". The values stay text."""
    options = {}
    for entry in re.sub(r"\s*=\s*", "=", text).split():
        name, equals, value = entry.partition("=")
        if not (name and equals and value):
            raise ValueError(f"an option in text must be written as name=value, got {entry!r} in {text!r}")
        options[name] = value.strip("'\"")
    return options
