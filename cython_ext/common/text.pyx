"""Byte-level help for text tables."""
import numpy as np

from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

cdef enum:
    QUOTE = 34
    HASH = 35
    END_OF_FILE = 26  # old DOS tools end a file with it


cdef inline bint is_blank(uint8_t byte) noexcept nogil:
    return byte == b" " or byte == b"\t" or byte == END_OF_FILE


cdef inline bint ends_line(uint8_t byte) noexcept nogil:
    return byte == b"\n" or byte == b"\r"


def tidy(const uint8_t[::1] text, uint8_t delimiter, int fields, Py_ssize_t longest_line,
         bint lenient):
    """Rewrite lines as strict delimited text, without comments, blank lines or padding.

    A delimiter of " " stands for any run of blanks. Return the text, the line of each row counted
    from 0, how many lines were made blank rows, and None or the first fault: (kind, line, fields
    found). If `lenient`, a line with the wrong number of fields or an open quote is a blank row.
    """
    cdef Py_ssize_t size = text.shape[0], at = 0, filled = 0, line = 0, rows = 0, began, kept
    cdef Py_ssize_t row_start, blanked = 0, spare = 0
    if lenient:
        spare = fields * (1 + np.count_nonzero(np.isin(text, [ord("\n"), ord("\r")])))
    tidied, lines = np.empty(size + 1 + spare, np.uint8), np.empty(size // 2 + 1, np.int32)
    cdef uint8_t[::1] out = tidied
    cdef int32_t[::1] line_of_row = lines
    cdef bint spaced = delimiter == b" "
    cdef int found
    fault = None
    while at < size and fault is None:
        began, found = at, 0
        line_of_row[rows] = line
        while at < size and is_blank(text[at]):
            at += 1
        if at < size and text[at] == HASH and not is_error_cell(text, at):
            while at < size and not ends_line(text[at]):
                at += 1
        elif at < size and not ends_line(text[at]):
            at, row_start = began, filled
            while True:
                while at < size and is_blank(text[at]) and (spaced or text[at] != delimiter):
                    at += 1
                if spaced and (at == size or ends_line(text[at]) or (found >= fields
                                                                     and text[at] == HASH)):
                    break
                if found:
                    out[filled] = delimiter
                    filled += 1
                found += 1
                # A doubled quote closes one run and opens the next.
                while at < size and text[at] == QUOTE:
                    kept, at = at, at + 1
                    while at < size and text[at] != QUOTE and not (lenient and ends_line(text[at])):
                        line += text[at] == b"\n"
                        at += 1
                    if lenient and (at == size or text[at] != QUOTE):
                        found = fields + 1
                        break
                    if at == size:
                        return tidied[:0], lines[:0], 0, ("quote", line_of_row[rows], found)
                    at += 1
                    memcpy(&out[filled], &text[kept], at - kept)
                    filled += at - kept
                kept = filled
                while at < size and not (text[at] == delimiter or ends_line(text[at])
                                         or (spaced and is_blank(text[at]))):
                    out[filled] = text[at]
                    filled += 1
                    at += 1
                while filled > kept and is_blank(out[filled - 1]):
                    filled -= 1
                if not spaced:
                    if at == size or text[at] != delimiter:
                        break
                    at += 1
            while at < size and not ends_line(text[at]):
                at += 1
            if lenient and found != fields:
                out[row_start:row_start + fields - 1] = delimiter
                filled, found, blanked = row_start + fields - 1, fields, blanked + 1
            out[filled] = b"\n"
            filled += 1
            if at - began > longest_line:
                fault = "length", line_of_row[rows], found
            elif found != fields:
                fault = "fields", line_of_row[rows], found
            rows += 1
        while at + 1 < size and text[at] == b"\r" and text[at + 1] == b"\r" and (
                at + 2 < size and text[at + 2] == b"\n"):
            at += 1
        at += 1 + (at + 1 < size and text[at] == b"\r" and text[at + 1] == b"\n")
        line += 1
    return tidied[:filled], lines[:rows], blanked, fault


cdef inline bint is_error_cell(const uint8_t[::1] text, Py_ssize_t at) noexcept nogil:
    """A spreadsheet's #N/A in the first column starts a row, not a comment."""
    return (at + 3 < text.shape[0] and text[at + 1] == b"N" and text[at + 2] == b"/"
            and text[at + 3] == b"A")


def fixed_width(const int64_t[::1] offsets, const uint8_t[::1] data):
    """Turn Arrow's strings into numpy's."""
    cdef Py_ssize_t i, count = offsets.shape[0] - 1, width = np.diff(offsets).max(initial=1)
    result = np.zeros((count, width), np.uint8)
    cdef uint8_t[:, ::1] padded = result
    for i in range(count):
        memcpy(&padded[i, 0], &data[offsets[i]], offsets[i + 1] - offsets[i])
    return result.view(f"S{width}").reshape(count)


def plain_integers(strings):
    """Return byte strings as int64 if every one would print back the same, and else None."""
    cdef const uint8_t[:, ::1] text = strings.view(np.uint8).reshape(-1, strings.itemsize)
    result = np.empty(text.shape[0], np.int64)
    cdef int64_t[::1] value = result
    cdef Py_ssize_t i, at, first
    cdef uint64_t magnitude
    for i in range(text.shape[0]):
        first = at = text[i, 0] == b"-"
        magnitude = 0
        while at < text.shape[1] and text[i, at]:
            if not b"0" <= text[i, at] <= b"9":
                return None
            magnitude = 10 * magnitude + (text[i, at] - 48)
            at += 1
        if not 0 < at - first <= 19 or magnitude > INT64_MAX or (text[i, first] == b"0" and at > 1):
            return None
        value[i] = -<int64_t>magnitude if first else <int64_t>magnitude
    return result
