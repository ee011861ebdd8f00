"""Vetting an XLSX file. calamine ends the whole process when memory runs out, so it gets only what was counted here."""

import io
import re
import zipfile
from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field
from xml.parsers import expat

from gateway.market.errors import Unreadable
from gateway.spreadsheets import number_formats
from gateway.spreadsheets.cells import MOST_COLUMNS, MOST_ROWS, Unusable, column_index
from gateway.spreadsheets.options import Area

MAX_UNPACKED = 128 * 2**20  # also of its texts, where each counts as often as it is used
MOST_CELLS = 5_000_000  # rows times columns, of all sheets together
MOST_PARTS = 2000
DEEPEST = 64

TOO_MANY_CELLS = f"it spans more than {MOST_CELLS} cells, {MOST_ROWS} rows or {MOST_COLUMNS} columns"
_TOO_LARGE = f"it unpacks to more than {MAX_UNPACKED >> 20} MiB"
_LONGEST_TAG = 2**20
_MOST_STYLES = 2**16  # Excel's own
_TRUE = ("1", "true")
_PLACE = re.compile(r"([A-Za-z]{1,3})([0-9]{1,7})")
_BOOK, _STYLES = "xl/workbook.xml", "xl/styles.xml"
_DIMENSION = re.compile(rb"<(\w{1,20}:)?dimension [^<>]{0,200}/>")  # only a hint, and calamine fails on "1:25"
_ERROR = Unusable("has a formula without a usable result")
_STRUCK = Unusable("is struck through. Delete it, or take the line away")
_UNCALCULATED = Unusable(f"{_ERROR.cause}. Recalculate and save the workbook, or write the value")
# A visible row of numbers and shared texts as Excel writes it, before a row that says where it is.
_PLAIN_ROW = (
    rb'(<row r="(\d{1,7})"(?: (?!hidden|ht="0")[\w:]{1,30}="[\w:.]{0,30}"){0,12}+>'
    rb'(?:<c r="[A-Z]{1,3}\2"(?: s="(?!(?:%b)")(?:0|[1-9]\d{0,5})")?'
    rb'(?: t="s"><v>\d{1,9}|(?: t="n")?><v>[-+.\dEe]{1,30})</v></c>)++</row>)(?=<row r=")'
)


def check_span(rows: int, columns: int) -> None:
    """Raises Unreadable if so many rows and columns are more than a file may span."""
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
    hidden_rows: set[int] = field(default_factory=set)  # from 0
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[Area] = field(default_factory=list)
    format_codes: dict[int, str] = field(default_factory=dict)
    style_formats: list[int] = field(default_factory=list)
    fonts: int = 0
    struck_fonts: set[int] = field(default_factory=set)
    struck_styles: set[int] = field(default_factory=set)
    # The cells of which calamine does not tell all: each with why it is unusable, or with its format's words.
    marked_rows: "array[int]" = field(default_factory=lambda: array("l"))
    marked_columns: "array[int]" = field(default_factory=lambda: array("l"))
    marks: list[Unusable | str] = field(default_factory=list)

    def style_marks(self) -> dict[int, Unusable | str]:
        """Gives the words that a style shows beside a number, or that it strikes through. Plain ones are left out."""
        words = {id: number_formats.words(id, self.format_codes.get(id)) for id in set(self.style_formats)}
        wordy = {style: words[id] for style, id in enumerate(self.style_formats) if words[id]}
        return wordy | dict.fromkeys(self.struck_styles, _STRUCK)


class _Scan:
    """Goes through one XML file of the archive, checks its limits, and fills `part`."""

    def __init__(self, content: bytes, style_marks: Mapping[int, Unusable | str], *, uncalculated: bool) -> None:
        self.part = Part(uncalculated)
        self._style_marks = style_marks
        self._style = 0
        self._open: list[str] = []
        self._row = self._column = 0
        self._type = ""
        self._value = ""
        self._has_formula = False
        self._is_filled = False
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._text
        parser.StartDoctypeDeclHandler = self._doctype
        plain_row = _plain_row(style_marks)
        parsed = 0
        for start in range(0, len(content), _LONGEST_TAG):
            pieces = plain_row.split(content[start : start + _LONGEST_TAG])
            self._count_plain_rows(b"".join(pieces[1::3]), pieces[2::3])
            parser.Parse(rest := b"".join(pieces[::3]), False)
            if parsed - parser.CurrentByteIndex > _LONGEST_TAG:  # expat would read it anew with each piece
                raise Unreadable(f"it has an XML tag of more than {_LONGEST_TAG >> 20} MiB")
            parsed += len(rest)
        parser.Parse(b"", True)

    def _count_plain_rows(self, rows: bytes, numbers: list[bytes]) -> None:
        """Counts them all at once, which takes a quarter of the time that expat's handlers would."""
        if rows:
            last_column = max(column_index(letters.decode()) for letters in set(re.findall(rb'<c r="([A-Z]+)', rows)))
            self._span(max(map(int, numbers)), last_column + 1)
            self.part.texts_used.extend(map(int, re.findall(rb't="s"><v>(\d+)', rows)))

    def _span(self, row: int, column: int) -> None:
        part = self.part
        if row > part.rows or column > part.columns:
            part.rows = max(part.rows, row)
            part.columns = max(part.columns, column)
            check_span(part.rows, part.columns)

    def _doctype(self, *_: object) -> None:
        raise Unreadable("it has a DOCTYPE, which could declare XML entities, and is refused")

    def _start(self, tag: str, given: dict[str, str]) -> None:
        part = self.part
        name = tag.rpartition(":")[2]
        self._open.append(name)
        if len(self._open) > DEEPEST:
            raise Unreadable(f"it is nested more than {DEEPEST} levels deep")
        self._is_filled = name != "c"
        match name:
            case "c":
                self._type = given.get("t", "")
                self._value = ""
                self._has_formula = False
                self._style = int(given.get("s") or 0)
                self._move_to(given.get("r"))
            case "f":
                self._has_formula = True
            case "row":
                self._row = int(given.get("r", self._row + 1))
                self._column = 0
                if (given.get("hidden") in _TRUE or given.get("ht") == "0") and self._row <= MOST_ROWS:
                    part.hidden_rows.add(self._row - 1)
            case "si":
                part.text_sizes.append(0)
            case "col" if given.get("hidden") in _TRUE and len(part.hidden_columns) < MOST_COLUMNS:
                part.hidden_columns.append(range(int(given["min"]) - 1, int(given["max"])))
            case "mergeCell" if ":" in given["ref"]:
                part.merged.append(Area.of(given["ref"]))
            case "numFmt" if "numFmts" in self._open:
                part.format_codes[int(given["numFmtId"])] = given["formatCode"]
            case "xf" if "cellXfs" in self._open:
                if len(part.style_formats) == _MOST_STYLES:
                    raise Unreadable(f"it has more than {_MOST_STYLES} cell styles")
                if int(given.get("fontId") or 0) in part.struck_fonts:
                    part.struck_styles.add(len(part.style_formats))
                part.style_formats.append(int(given.get("numFmtId") or 0))
            case "font" if "fonts" in self._open:
                part.fonts += 1
            case "strike" if "fonts" in self._open and given.get("val", "1") in _TRUE:
                part.struck_fonts.add(part.fonts - 1)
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
        elif address := _PLACE.fullmatch(place):
            self._row = int(address[2])
            self._column = column_index(address[1]) + 1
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
        self._span(self._row, self._column)
        if self._type == "s":
            part.texts_used.append(int(self._value or 0))
        if (mark := self._mark()) is not None:
            part.marked_rows.append(self._row - 1)
            part.marked_columns.append(self._column - 1)
            part.marks.append(mark)

    def _mark(self) -> Unusable | str | None:
        if self._type == "e":
            return _ERROR
        if self._has_formula and self._is_stand_in():
            return _UNCALCULATED
        return "" if self._type == "b" else self._style_marks.get(self._style)

    def _is_stand_in(self) -> bool:
        is_zero = self.part.uncalculated and re.fullmatch(r"0(\.0*)?", self._value)
        return self._type != "str" and bool(not self._value or is_zero)


def _plain_row(style_marks: Mapping[int, Unusable | str]) -> re.Pattern[bytes]:
    wordy = "|".join(map(str, style_marks)) if len(style_marks) < 100 else r"\d+"
    return re.compile(_PLAIN_ROW % wordy.encode())


def vetted(data: bytes) -> tuple[io.BytesIO, list[Part]]:
    """Packs the workbook anew, so that calamine can find no more in it, and lists its sheets in their order."""
    parts = dict[str, Part]()
    repacked = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(repacked, "w") as clean:
        entries = {entry.filename.lower(): entry for entry in archive.infolist()}
        if len(entries) > MOST_PARTS:
            raise Unreadable(f"it has more than {MOST_PARTS} parts")
        if sum(entry.file_size for entry in entries.values()) > MAX_UNPACKED:
            raise Unreadable(_TOO_LARGE)
        names = sorted((name for name in entries if name.endswith((".xml", ".rels"))), key=lambda name: name != _STYLES)
        style_marks = dict[int, Unusable | str]()
        for name in dict.fromkeys([_BOOK, *names]):
            if entries[name].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise Unreadable("it is not packed as a workbook is")  # the others are unpacked without a bound
            with archive.open(entries[name]) as file:
                content = _DIMENSION.sub(b"", file.read(entries[name].file_size), count=1)
            parts[name] = _Scan(content, style_marks, uncalculated=bool(parts) and parts[_BOOK].uncalculated).part
            if name == _STYLES:
                style_marks = parts[name].style_marks()
            clean.writestr(entries[name].filename, content)
    targets = (parts["xl/_rels/workbook.xml.rels"].targets[id].lower() for id in parts[_BOOK].sheet_ids)
    sheets = [parts[path[1:] if path.startswith("/") else f"xl/{path}"] for path in targets]
    if len(sheets) > len({id(part) for part in sheets}):
        raise Unreadable("two of its sheets are the same part")
    if sum(part.rows * part.columns for part in parts.values()) > MOST_CELLS:
        raise Unreadable(TOO_MANY_CELLS)
    if sum(min(len(area.rows), part.rows) for part in sheets for area in part.merged) > MOST_CELLS:
        raise Unreadable(TOO_MANY_CELLS)
    sizes = max((part.text_sizes for part in parts.values()), key=sum)
    if sum(sum(map(sizes.__getitem__, part.texts_used)) for part in parts.values()) > MAX_UNPACKED:
        raise Unreadable(_TOO_LARGE)
    repacked.seek(0)
    return repacked, sheets
