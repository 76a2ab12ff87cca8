"""The hooks that PyInstaller finds by its entry point, so that a plain build of a user's program works."""

from pathlib import Path


def hook_folders() -> list[str]:
    return [str(Path(__file__).parent)]
