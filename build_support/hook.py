"""Puts the kernels' machine code into the wheel. A wheel without it depends on the compiler instead.

The wheel is for this machine, or for the platform that HPRLP_TARGET names.
"""

import os
import sys
import sysconfig
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class MachineCode(BuildHookInterface):
    def initialize(self, version, build_data):
        self._folder = tempfile.TemporaryDirectory()
        compiler = self.metadata.core.optional_dependencies["compiler"]
        if version == "editable":
            build_data["dependencies"] += compiler
        elif target := self._compiled():
            build_data["force_include"][self._folder.name] = "hpr_core/runtime/built"
            build_data["pure_python"], build_data["tag"] = False, f"{python_tag()}-{target.wheel_tag}"
        else:
            build_data["dependencies"] += [name for name in compiler if name.startswith("numba")]

    def finalize(self, version, build_data, artifact_path):
        self._folder.cleanup()

    def _compiled(self):
        """Return the platform, once its libraries are in the folder."""
        sys.path.insert(0, str(Path(self.root, "src")))
        from hpr_core.runtime.compiler import building
        from hpr_core.runtime.targets import TARGETS, own_target

        if (name := os.environ.get("HPRLP_TARGET")) and name not in TARGETS:
            raise ValueError(f"HPRLP_TARGET must be one of {', '.join(TARGETS)}, got {name!r}")
        try:
            building.for_a_wheel(Path(self._folder.name), target := TARGETS[name] if name else own_target())
        except OSError as error:
            if name:
                raise
            self.app.display_warning(f"This wheel will compile its kernels on first use. {error}")
            return None
        return target


def python_tag():
    """The code uses the stable ABI, but a free-threaded Python installs no abi3 wheel."""
    is_free_threaded = sysconfig.get_config_var("Py_GIL_DISABLED")
    return "cp{0}{1}-cp{0}{1}t".format(*sys.version_info) if is_free_threaded else "cp311-abi3"
