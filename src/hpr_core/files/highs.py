"""highspy's reader, for text that a `plain` module has passed."""

import struct
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from hpr_core.files.contents import Contents
from hpr_core.files.draft import mirrored
from hpr_core.problem.linear_program import LinearProgram

NUMBER = rb"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]{1,2}+)?+"
_READER_OPTIONS: dict[str, Any] = {
    "log_to_console": False,
    "small_matrix_value": 1e-12,  # The least allowed. Smaller entries draw a warning.
    "large_matrix_value": np.inf,
    "infinite_cost": np.inf,
}


def is_trusted() -> bool:
    """Return whether the patterns work. Before Python 3.11.5, a possessive group could match too much."""
    return sys.version_info[:3] >= (3, 11, 5)


def read(suffix: str, *parts: bytes | memoryview) -> Contents | None:
    """Return what highspy reads in the joined parts, or None if it has any complaint. Some are in its log."""
    import highspy

    highs = highspy.Highs()
    for name, value in _READER_OPTIONS.items():
        highs.setOptionValue(name, value)
    log: list[str] = []
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    try:
        with tempfile.TemporaryDirectory(prefix="hprlp-", ignore_cleanup_errors=True) as folder:
            copy = Path(folder, f"model{suffix}")
            with copy.open("wb") as file:
                file.writelines(parts)
            status = highs.readModel(str(copy))
    except OSError:  # The careful readers need no room on a disk.
        return None
    except UnicodeDecodeError:  # A complaint quoted a long name, and cut it inside a character.
        return None
    finally:
        highs.cbLogging.clear()
    if status != highspy.HighsStatus.kOk or any("WARNING" in line for line in log):
        return None
    model = highs.getLp()
    hessian = highs.getModel().hessian_ if highs.getHessianNumNz() else None
    lp = _converted(model, hessian, maximize=model.sense_ == highspy.ObjSense.kMaximize)
    kinds = model.integrality_
    return Contents(lp, [name for name, kind in zip(lp.col_names or (), kinds, strict=False) if int(kind)])


def _converted(model: Any, hessian: Any, *, maximize: bool) -> LinearProgram:
    def array(values: list[Any], code: str = "d") -> Any:
        """Return an array of a list from highspy, which struct packs faster than NumPy does."""
        return np.frombuffer(struct.Struct(f"{len(values)}{code}").pack(*values), code)

    def entries(matrix: Any) -> tuple[Any, Any, Any]:
        return array(matrix.value_), array(matrix.index_, "i"), array(matrix.start_, "i")

    # The columns of the lower triangle, which highspy keeps, are the rows of the upper one.
    Q = None if hessian is None else mirrored(sp.csr_array(entries(hessian), shape=(hessian.dim_,) * 2))
    return LinearProgram(
        model.col_cost_,
        sp.csc_array(entries(model.a_matrix_), shape=(model.num_row_, model.num_col_)),
        array(model.row_lower_),
        array(model.row_upper_),
        array(model.col_lower_),
        array(model.col_upper_),
        offset=model.offset_,
        maximize=maximize,
        Q=Q,
        row_names=tuple(model.row_names_),
        col_names=tuple(model.col_names_),
    )
