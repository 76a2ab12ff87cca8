"""How far the lines of COLUMNS are plain.

This section is nearly all of a file, so it is checked with arrays, several times faster than with a pattern.
highspy complains of malformed numbers and unknown rows here, but passes over a missing value, and over all
the columns after one that is named like a heading.
"""

import numpy as np

# highspy takes a line that starts with one of these words for a heading, however it is indented.
HEADING_WORDS = (b"name", b"objsense", b"qsection", b"qcmatrix", b"csection")
_COLUMNS_CHUNK = 2**18  # The work arrays stay in the cache.
_SPACE, _BLANK_OR_COMMENT, _STAR = b" \n*"
_LOWER_CASE = np.uint64(int.from_bytes(b" " * 8, "little"))  # Setting this bit turns A into a.


def end_of_plain_lines(text: bytes, start: int) -> int:
    """Return where the first line from `start` begins that is not a plain entry, a comment or blank."""
    while (end := text.rfind(b"\n", start, start + _COLUMNS_CHUNK) + 1) > start:
        # From the line end before the chunk, and padded so that any word can be read as eight bytes.
        chunk = text[start - 1 : end] + b" " * 8
        if (fault := _first_other_line(chunk)) is not None:
            return start + fault
        start = end
    return start


def _first_other_line(chunk: bytes) -> int | None:
    chars = np.frombuffer(chunk, np.uint8)
    in_word = chars > _SPACE
    is_mark = chars == _BLANK_OR_COMMENT
    is_mark[1:] |= in_word[1:] > in_word[:-1]
    marks = np.flatnonzero(is_mark)  # Each line end, and the start of each word.
    ends = np.flatnonzero(chars[marks] == _BLANK_OR_COMMENT)
    word_counts = np.diff(ends) - 1
    before_lines, first_words = marks[ends[:-1]], marks[ends[:-1] + 1]

    is_entry = ((word_counts == 3) | (word_counts == 5)) & (chars[first_words] != _STAR)
    openings = np.ndarray(len(chunk) - 7, "<u8", chunk, strides=1)[first_words] | _LOWER_CASE
    for word in HEADING_WORDS:
        spelling = (word + b" ")[:8]
        is_entry &= openings & np.uint64(256 ** len(spelling) - 1) != int.from_bytes(spelling, "little")
    is_plain = is_entry | (word_counts == 0) | (chars[before_lines + 1] == _STAR)
    return None if is_plain.all() else int(before_lines[is_plain.argmin()])
