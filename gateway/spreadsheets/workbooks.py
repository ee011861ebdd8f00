"""Vetting an XLSX file. calamine ends the whole process when memory runs out, so it gets only what was counted here."""

import io
import re
import zipfile
from array import array
from dataclasses import dataclass, field
from xml.parsers import expat

from gateway.market.errors import Unreadable

MAX_UNPACKED = 128 * 2**20  # also of its texts, where each counts as often as it is used
MOST_CELLS = 5_000_000  # rows times columns, of all sheets together
MOST_ROWS, MOST_COLUMNS = 2**20, 2**14  # Excel's own
MOST_PARTS = 2000
DEEPEST = 64

TOO_MANY_CELLS = f"it spans more than {MOST_CELLS} cells, {MOST_ROWS} rows or {MOST_COLUMNS} columns"
_TOO_LARGE = f"it unpacks to more than {MAX_UNPACKED >> 20} MiB"
_LONGEST_TAG = 2**20
_TRUE = ("1", "true")
_PLACE = re.compile(r"([A-Za-z]{1,3})([0-9]{1,7})")


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index > 25 else "") + chr(ord("A") + index % 26)


def check_span(rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS or rows > MOST_ROWS or columns > MOST_COLUMNS:
        raise Unreadable(TOO_MANY_CELLS)


@dataclass
class Part:
    """What one XML file of the archive holds, whichever kind it is."""

    uncalculated: bool = False  # a program that does not calculate its formulas asks for that, and stores 0 meanwhile
    sheet_ids: list[str] = field(default_factory=list)
    targets: dict[str, str] = field(default_factory=dict)
    text_sizes: "array[int]" = field(default_factory=lambda: array("l"))  # of the shared strings
    texts_used: "array[int]" = field(default_factory=lambda: array("l"))
    rows: int = 0
    columns: int = 0
    hidden_rows: set[int] = field(default_factory=set)  # from 1
    hidden_columns: list[range] = field(default_factory=list)  # from 0
    # calamine hands an error or an uncalculated formula over as an empty cell, which would drop a bid unseen.
    problem: str | None = None


class _Scan:
    def __init__(self, content: bytes, *, uncalculated: bool) -> None:
        self.part = Part(uncalculated)
        self._open: list[str] = []
        self._row = self._column = 0
        self._type, self._value, self._has_formula, self._is_filled = "", "", False, False
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._text, self._doctype
        for start in range(0, len(content), _LONGEST_TAG):
            parser.Parse(content[start : start + _LONGEST_TAG], False)
            if start - parser.CurrentByteIndex > _LONGEST_TAG:  # expat would read it anew with each piece
                raise Unreadable(f"it has an XML tag of more than {_LONGEST_TAG >> 20} MiB")
        parser.Parse(b"", True)

    def _doctype(self, *_: object) -> None:
        raise Unreadable("it has a DOCTYPE, which could declare XML entities, and is refused")

    def _start(self, tag: str, given: dict[str, str]) -> None:
        part, name = self.part, tag.rpartition(":")[2]
        self._open.append(name)
        if len(self._open) > DEEPEST:
            raise Unreadable(f"it is nested more than {DEEPEST} levels deep")
        self._is_filled = name != "c"
        match name:
            case "c":
                self._type, self._value, self._has_formula = given.get("t", ""), "", False
                self._move_to(given.get("r"))
            case "f":
                self._has_formula = True
            case "row":
                self._row, self._column = int(given.get("r", self._row + 1)), 0
                if (given.get("hidden") in _TRUE or given.get("ht") == "0") and self._row <= MOST_ROWS:
                    part.hidden_rows.add(self._row)
            case "si":
                part.text_sizes.append(0)
            case "col" if given.get("hidden") in _TRUE and len(part.hidden_columns) < MOST_COLUMNS:
                part.hidden_columns.append(range(int(given["min"]) - 1, int(given["max"])))
            case "sst" if int(given.get("uniqueCount") or 0) > MOST_CELLS:  # calamine makes room for so many
                raise Unreadable(TOO_MANY_CELLS)
            case "sheet":
                part.sheet_ids += [value for key, value in given.items() if key.endswith(":id")]
            case "Relationship":
                part.targets[given["Id"]] = given["Target"]
            case "calcPr":
                part.uncalculated = given.get("fullCalcOnLoad") in _TRUE or given.get("calcOnSave") in ("0", "false")

    def _move_to(self, place: str | None) -> None:
        if place is None:
            self._column += 1
        elif found := _PLACE.fullmatch(place):
            self._row, self._column = int(found[2]), 0
            for letter in found[1].upper():
                self._column = self._column * 26 + ord(letter) - 64
        else:
            raise Unreadable(f"{place[:20]!r} is not the place of a cell")

    def _text(self, text: str) -> None:
        if self._open[-1] == "v":
            self._value += text
        if "si" in self._open:
            self.part.text_sizes[-1] += len(text)

    def _end(self, _: str) -> None:
        if self._open.pop() != "c" or not self._is_filled:
            return
        part = self.part
        if self._row > part.rows or self._column > part.columns:
            part.rows, part.columns = max(part.rows, self._row), max(part.columns, self._column)
            check_span(part.rows, part.columns)
        if self._type == "s":
            part.texts_used.append(int(self._value or 0))
        if not part.problem and (self._type == "e" or (self._has_formula and self._is_stand_in())):
            place = f"row {self._row}, column {column_letters(self._column - 1)}"
            advice = "" if self._type == "e" else ". Recalculate and save the workbook, or write the value"
            part.problem = f"{place} has a formula without a usable result{advice}"

    def _is_stand_in(self) -> bool:
        is_zero = self.part.uncalculated and re.fullmatch(r"0(\.0*)?", self._value)
        return self._type != "str" and bool(not self._value or is_zero)


def vetted(data: bytes) -> tuple[io.BytesIO, list[Part]]:
    """The workbook packed anew, so that no other reader can find more in it, and its sheets in their order."""
    parts, repacked = dict[str, Part](), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(repacked, "w") as clean:
        entries = {each.filename.lower(): each for each in archive.infolist()}
        if len(entries) > MOST_PARTS:
            raise Unreadable(f"it has more than {MOST_PARTS} parts")
        if sum(each.file_size for each in entries.values()) > MAX_UNPACKED:
            raise Unreadable(_TOO_LARGE)
        for name in dict.fromkeys(["xl/workbook.xml", *(each for each in entries if each.endswith((".xml", ".rels")))]):
            if entries[name].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise Unreadable("it is not packed as a workbook is")  # the others are unpacked without a bound
            with archive.open(entries[name]) as file:
                content = file.read(entries[name].file_size)
            parts[name] = _Scan(content, uncalculated=bool(parts) and parts["xl/workbook.xml"].uncalculated).part
            clean.writestr(entries[name].filename, content)
    targets = (parts["xl/_rels/workbook.xml.rels"].targets[id].lower() for id in parts["xl/workbook.xml"].sheet_ids)
    sheets = [parts[each[1:] if each.startswith("/") else f"xl/{each}"] for each in targets]
    if len(sheets) > len({id(each) for each in sheets}):
        raise Unreadable("two of its sheets are the same part")
    if sum(each.rows * each.columns for each in parts.values()) > MOST_CELLS:
        raise Unreadable(TOO_MANY_CELLS)
    sizes = max((each.text_sizes for each in parts.values()), key=sum)
    if sum(sizes[index] for each in parts.values() for index in each.texts_used) > MAX_UNPACKED:
        raise Unreadable(_TOO_LARGE)
    repacked.seek(0)
    return repacked, sheets
