"""Run one part: its "module:function", and then its arguments as Python literals."""

import ast
import pkgutil
import sys

pkgutil.resolve_name(f"benchmarks.on_gpu.{sys.argv[1]}")(*map(ast.literal_eval, sys.argv[2:]))
