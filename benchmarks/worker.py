"""The other end of `common.in_own_process`. A function that returns None writes no answer."""

import pickle
import pkgutil
import sys
from pathlib import Path

if __name__ == "__main__":
    function, task, answer = sys.argv[1:]
    value = pkgutil.resolve_name(function)(*pickle.loads(Path(task).read_bytes()))
    if value is not None:
        Path(answer).write_bytes(pickle.dumps(value))
