"""Hatchling as the build backend. Only a wheel fetches the compiler, which is large."""

import tomllib
from pathlib import Path

from hatchling import build
from hatchling.build import *  # noqa: F403  The other hooks are Hatchling's own.

# These would answer without running `hook.py`, and so leave out the dependencies that it adds.
for _name in ("prepare_metadata_for_build_wheel", "prepare_metadata_for_build_editable"):
    globals().pop(_name, None)


def get_requires_for_build_wheel(config_settings=None):
    """The compiler imports the kernels' modules, so it also needs what they do."""
    project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
    imported = [name for name in project["dependencies"] if name.startswith(("numpy", "scipy"))]
    compiler = project["optional-dependencies"]["compiler"]
    return [*build.get_requires_for_build_wheel(config_settings), *imported, *compiler]
