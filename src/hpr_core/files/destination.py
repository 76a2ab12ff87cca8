"""Files that are written whole or not at all, and never over an input."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

CLOSE_IT = "if another program has it open, close it there"


def check_writable(path: Path, *, source: Path | None = None) -> None:
    """Raise now what writing `path` would raise after a long solve. `source` must never be written."""
    if path.exists():
        if source and source.exists() and path.samefile(source):
            raise ValueError(f"{path} is the input file; choose another name for the output")
        if not path.is_file():
            raise ValueError(f"{path} is not a regular file; choose another name for the output")
        if not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
        try:
            os.close(os.open(path, os.O_WRONLY))  # On Windows, only this shows another program's lock.
        except PermissionError as error:
            raise PermissionError(error.errno, f"{error.strerror}; {CLOSE_IT}", str(path)) from None
    with _draft_beside(path):
        pass


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """Yield a file to write, which takes the place of `path` only if the block ends without an error.

    If `path` has been locked meanwhile, the file is kept beside it, under a name that the error gives.
    """
    with _draft_beside(path) as (draft, target):
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        try:
            draft.replace(target)
        except PermissionError as error:
            draft.rename(spare := target.with_name(f"new-{uuid.uuid4().hex[:6]}-{target.name}"))
            reason = f"{error.strerror}; {CLOSE_IT}. The new contents are in {spare}"
            raise PermissionError(error.errno, reason) from None


@contextmanager
def _draft_beside(path: Path) -> Iterator[tuple[Path, Path]]:
    """Yield an empty file, and the one that `path` leads to. A rename is atomic only on one file system."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".hprlp-{uuid.uuid4().hex}")
    try:
        draft.touch(exist_ok=False)
        try:
            yield draft, target
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:  # The user knows nothing of the draft, so the error names their file.
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
