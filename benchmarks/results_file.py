"""A race's times, as they are saved in JSON for its tables and for later races."""

import json
import math
import zlib
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from hpr_core import LinearProgram

CRASHED = "crashed"


@dataclass
class Heat:
    """One problem's race. The seconds are inf where an answer did not count, and NaN after a crash.

    In the file, those are null and "crashed".
    """

    group: str
    name: str
    nonzeros: int
    checksum: int
    tolerance: float
    limit: float
    seconds: dict[str, float]

    def adopt(self, earlier: Iterable["Heat"]) -> None:
        """Take the times that this heat lacks from earlier ones on the same problem. The last one holds.

        A failure under a shorter limit says nothing about this one, and is left out.
        """
        for heat in reversed(list(earlier)):
            if (heat.name, heat.checksum, heat.tolerance) == (self.name, self.checksum, self.tolerance):
                for title, seconds in heat.seconds.items():
                    if seconds != math.inf or heat.limit >= self.limit:
                        self.seconds.setdefault(title, math.inf if seconds > self.limit else seconds)


def checksum(lp: LinearProgram) -> int:
    vectors = [lp.c, lp.A.data, lp.row_lower, lp.row_upper, lp.col_lower, lp.col_upper]
    total = 0
    for vector in vectors if lp.Q is None else [*vectors, lp.Q.data]:
        total = zlib.crc32(vector.tobytes(), total)
    return total


def save(heats: list[Heat], path: Path) -> None:
    records = [
        asdict(heat)
        | {
            "seconds": {
                title: s if s < math.inf else None if s == math.inf else CRASHED
                for title, s in heat.seconds.items()
            }
        }
        for heat in heats
    ]
    path.write_text(json.dumps(records, indent=1))


def load(paths: Iterable[Path]) -> list[Heat]:
    heats = [Heat(**record) for path in paths for record in json.loads(path.read_text())]
    for heat in heats:
        heat.seconds = {
            title: {None: math.inf, CRASHED: math.nan}.get(s, s) for title, s in heat.seconds.items()
        }
    return heats
