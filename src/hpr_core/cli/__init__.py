"""The command `hprlp`."""

from hpr_core.cli.entry import main

__all__ = ["main"]
