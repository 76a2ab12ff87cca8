"""Why a file is not in the LP format, where that is plainer to see than the first word that does not fit."""

import re

from hpr_core.files.contents import quoted
from hpr_core.files.lp.syntax import HEADINGS

LP_SOLVE = "this looks like the LP format of lp_solve, not of CPLEX; save it as MPS"
_STRAY_ROWS_HEADING = re.compile(rf"(?<!\S)(?:{HEADINGS['rows']})(?![^\s:])", re.IGNORECASE)
_LP_SOLVE_OBJECTIVE = re.compile(r"^ *+(?:m(?:ax|in)\w*+ *+:|/\*)", re.IGNORECASE | re.MULTILINE)
_XPRESS_SECTION = re.compile(r" *+(delayed ++rows|model ++cuts) *+", re.IGNORECASE)
_ODD_INDEX = re.compile(r"[^\s\[\]+\-*<>=:]\[[^\s\[\]^*]*+(?:(\[)| [^\[\]^*<>=]*+\])")
_FACTOR = re.compile(r"\* *+[0-9.(]")
_FOREIGN_COMMENT = re.compile(r" *+(//|/\*|#|%|!)")


def cause_of(text: str, at: int) -> str | None:
    """Return the likely cause of an error before the word that starts `at`."""
    if ";" in text and _LP_SOLVE_OBJECTIVE.search(text) and not _STRAY_ROWS_HEADING.search(text):
        return LP_SOLVE
    start = text.rfind("\n", 0, at) + 1
    line = text[start : text.find("\n", at)]
    if section := _XPRESS_SECTION.fullmatch(line):
        return f"the section {quoted(section[1])} of Xpress is not read; move its rows to Subject To"
    if at and (index := _ODD_INDEX.match(text, at - 1, start + len(line))):
        fault = "brackets inside its brackets" if index[1] else "a space inside its brackets"
        return f"a name has {fault}, at {quoted(line[at - start :])}; rename it, or save the model as MPS"
    if _FACTOR.match(text, at):
        return (
            "a term is a number and then a name, with no factor after it and no parentheses; multiply it out"
        )
    if mark := _FOREIGN_COMMENT.match(line) or _FOREIGN_COMMENT.match(text, at):
        return f"a comment starts with a backslash, not with {mark[1]}"
    return None
