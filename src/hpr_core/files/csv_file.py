"""The solution as CSV that a spreadsheet opens as it was meant."""

import csv
import re
from pathlib import Path

from hpr_core.files.tables import columns_and_rows
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.result.result import Result

# Names that start with a letter, and that spreadsheets still turn into dates or truth values.
_CONVERTED = re.compile(
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?"
    r"|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)[-/., ]*[0-9][-/., 0-9]*|true|false",
    re.IGNORECASE,
)


def write(path: Path, lp: LinearProgram, result: Result) -> None:
    columns, rows = columns_and_rows(lp, result)
    width = 4 if result.ray is None else 5
    # Without the byte-order mark, Excel reads names in the local code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        # The name is quoted and comes first, so it stays in one cell where the separator is ";" too.
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(("name", "kind", "value", "dual", "ray")[:width])
        writer.writerow((result.status.name, "status", None, None, None)[:width])
        objectives = float(result.objective), float(result.dual_objective)
        writer.writerow(("objective", "objective", *objectives, None)[:width])
        for kind, table in (("column", columns), ("row", rows)):
            writer.writerows((_as_text(name), kind, *numbers)[:width] for name, *numbers in table.lines())


def _as_text(name: str) -> str:
    """`name`, after an apostrophe if a spreadsheet could take it for a formula, a number or a date."""
    is_safe = (name[:1].isalpha() or name.startswith("_")) and not _CONVERTED.fullmatch(name)
    return name if is_safe else f"'{name}"
