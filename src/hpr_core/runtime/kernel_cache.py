"""Machine code on disk, for a checkout and for a platform whose wheel holds none.

A file is named `what.key.check`: the key is a digest of all that went into it, and the check one of its
content. So a cache that is stale, damaged, full or read-only costs a compile, and no more.
"""

import contextlib
import hashlib
import os
import platform
import sys
from pathlib import Path
from typing import NamedTuple

PACKAGE = Path(__file__).parents[1]
KEPT = 4  # Versions of each file, so that undoing an edit or changing branches compiles nothing.


class Code(NamedTuple):
    content: bytes
    path: Path | None  # None if it could not be stored.


def sources() -> dict[str, bytes]:
    """Return the text of each module of the package."""
    found = {}
    for folder, _, names in os.walk(PACKAGE):
        package = os.path.relpath(folder, PACKAGE.parent).replace(os.sep, ".")
        for stem in (name[:-3] for name in names if name.endswith(".py") and name[:-3].isidentifier()):
            with open(os.path.join(folder, f"{stem}.py"), "rb") as file:
                found[package if stem == "__init__" else f"{package}.{stem}"] = file.read()
    return dict(sorted(found.items()))


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


def key_of(texts: dict[str, bytes]) -> str:
    return digest(b"\0".join(name.encode() + b"\0" + text for name, text in texts.items()))


def folders() -> list[Path]:
    """Return the cache's folders in the order in which they are tried. Platforms may share a disk."""
    own = f"hprlp-{sys.platform}-{platform.machine()}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, own).absolute()]
    home = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    return [PACKAGE / "__pycache__" / own, *([Path(home, own)] if os.path.isabs(home) else [])]


def find(what: str, key: str) -> Code | None:
    for folder in folders():
        with contextlib.suppress(OSError):
            for path in folder.glob(f"{what}.{key}.*"):
                if digest(content := path.read_bytes()) == path.name.split(".")[2]:
                    return Code(content, path)
    return None


def store(what: str, key: str, content: bytes, suffix: str) -> Code:
    for folder in folders():
        path = folder / f"{what}.{key}.{digest(content)}{suffix}"
        draft = folder / f"draft-{os.urandom(8).hex()}"  # Other processes must never see half a file.
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            draft.replace(path)
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()
            continue
        with contextlib.suppress(OSError):
            for old in sorted(folder.glob(f"{what}.*"), key=os.path.getmtime)[:-KEPT]:
                old.unlink()
        return Code(content, path)
    return Code(content, None)
