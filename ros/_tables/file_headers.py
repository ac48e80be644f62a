"""What pyreadstat does not tell of a file: its weight variable, and some kinds of damage."""

import mmap
import re
import struct
from pathlib import Path
from typing import Any, BinaryIO

# Stata's names for what svyset declares, with the options that they become.
_SVYSET = {b"_svy_wvar": "weights", b"_svy_su1": "cluster", b"_svy_strata1": "strata"}
_STATA_END = b"</stata_dta>"
_OLD_STATA_WIDTHS = {251: 1, 252: 2, 253: 4, 254: 4, 255: 8}
# A SAS transport file is made of 80-byte records, and each of its parts starts with a header.
_RECORD, _HEADER = 80, b"HEADER RECORD*******"
_SAS_DATASET = bytes(12) + b"\xc2\xea\x81\x60"


def file_kind(source: Path) -> str | None:
    with source.open("rb") as file:
        start = file.read(_RECORD)
    if start.startswith((_HEADER, _SAS_DATASET)):
        return "SAS"
    if start.startswith((b"$FL2", b"$FL3")):
        return "SPSS"
    return "Stata" if re.match(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", start) else None


def _unpack(file: BinaryIO, layout: str) -> tuple[Any, ...]:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _spss_dictionary(source: Path) -> tuple[int, list[int], list[tuple[int, ...]]]:
    """The weight's record, each record's width, and the records that each set of labels is for.

    Records count from 1. A number has width 0, and text has a record for every eight bytes, of
    which the later ones have width -1.
    """
    widths, labelled, size = [], [], source.stat().st_size
    with source.open("rb") as file:
        header = file.read(176)
        order = ">" if header[64:65] == b"\0" else "<"
        while (record := _unpack(file, order + "i")[0]) in (2, 3, 4):
            if record == 2:
                width, described, n_missing = _unpack(file, order + "3i16x")
                length = _unpack(file, order + "I")[0] if described else 0
                file.seek(length + -length % 4 + 8 * abs(n_missing), 1)
                widths.append(width)
                continue
            count = min(_unpack(file, order + "I")[0], size)
            if record == 4:
                labelled.append(_unpack(file, f"{order}{count}i"))
            for _ in range(count if record == 3 else 0):
                file.seek(_unpack(file, "8xB")[0] // 8 * 8 + 7, 1)
    return struct.unpack_from(order + "i", header, 76)[0], widths, labelled


def is_sound_spss(source: Path) -> bool:
    """pyreadstat crashes Python on value labels that belong to no whole variable."""
    try:
        _, widths, labelled = _spss_dictionary(source)
    except struct.error:
        return False
    whole = {
        i
        for i, width in enumerate(widths, 1)
        if 0 <= width <= 255 and widths[i : i + (n := max(width - 1, 0) // 8)] == [-1] * n
    }
    return not any(whole.isdisjoint(records) for records in labelled)


def spss_weight(source: Path, numeric: list[str]) -> str | None:
    """The variable of WEIGHT BY, among the file's ``numeric`` ones."""
    record, widths, _ = _spss_dictionary(source)
    is_valid = 0 < record <= len(widths) and widths[record - 1] == 0
    position = widths[:record].count(0) - 1
    return numeric[position] if is_valid and position < len(numeric) else None


def stata_design(source: Path, names: list[str]) -> dict[str, str]:
    """The variables of svyset, by the option that each is for."""
    with source.open("rb") as file:
        head = file.read(2**21 + 1000 * len(names))  # its characteristics come before its rows
    width = 129 if re.search(rb"<release>1(18|19|2\d)", head[:40]) else 33
    design = {}
    for key, option in _SVYSET.items():
        pattern = rb"_dta\0.{%d}%s\0.{%d}([^\0]+)" % (width - 5, key, width - len(key) - 1)
        found = re.search(pattern, head, re.DOTALL)
        if found and (name := found[1].decode(errors="replace")) in names:
            design[option] = name
    return design


def is_sound_stata(source: Path) -> bool:
    """Value labels come last, and pyreadstat passes over any that are cut short."""
    size = source.stat().st_size
    with source.open("rb") as file:
        version, byte_order = file.read(2)
        if version == ord("<"):
            file.seek(max(size - 4096, 0))
            return _STATA_END in file.read()
        if version < 113:
            return True
        order = ">" if byte_order == 1 else "<"
        try:
            n_columns, n_rows = _unpack(file, order + "2xHI99x")
            row = sum(_OLD_STATA_WIDTHS.get(kind, kind) for kind in file.read(n_columns))
            file.seek(n_columns * (161 if version == 113 else 198) + 2, 1)
            while (field := _unpack(file, order + "BI"))[0]:
                file.seek(field[1], 1)
            file.seek(n_rows * row, 1)
            while file.tell() < size:
                file.seek(_unpack(file, order + "I")[0] + 36, 1)
        except struct.error:
            return False
        return file.tell() == size


def is_transport(source: Path) -> bool:
    with source.open("rb") as file:
        return file.read(len(_HEADER)) == _HEADER


def has_several_tables(source: Path) -> bool:
    """pyreadstat reads the later tables of a transport file as further rows of the first."""
    with source.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(_HEADER + b"MEMB", content.find(_HEADER + b"MEMB") + 1) > 0


def is_sound_sas(source: Path) -> bool:
    """A transport file does not count its rows, but must end in a whole row and then blanks.

    pyreadstat itself notices a .sas7bdat file that is cut short.
    """
    if not is_transport(source):
        return True
    with source.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        member, names, rows = (content.find(_HEADER + part) for part in (b"MEMB", b"NAM", b"OBS"))
        if len(content) % _RECORD or min(member, names, rows) < 0:
            return False
        try:
            step, count = (
                int(content[member + 74 : member + 78]),
                int(content[names + 48 : names + 58]),
            )
            entries = range(names + _RECORD, names + _RECORD + step * count, step)
            width = sum(struct.unpack_from(">4xH", content, entry)[0] for entry in entries)
            left_over = (len(content) - rows - _RECORD) % width
        except (ValueError, ZeroDivisionError, struct.error):
            return False
        return not content[len(content) - left_over :].strip(b" \0")
