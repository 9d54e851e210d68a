"""Other forms of file, turned into delimited text so that all take one path."""

import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...base import check, parse_json
from .rows import remove_alignment

MAX_UNPACKED_BYTES = 2**29  # A small file can unpack to more than the memory holds.
_CELL_BYTES = 8  # What a cell counts for towards that limit, apart from its text.
_SIZE_ADVICE = "export a part of it as CSV"
_GZIP_BLOCK_BYTES = 2**20
_PARQUET_BATCH_ROWS = 256

# The bytes with which each binary form begins.
_GZIP_MAGIC = b"\x1f\x8b"
_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
_ZIP_MAGIC = b"PK\x03\x04"
_PARQUET_MAGIC = b"PAR1"
_BINARY_SEARCH_BYTES = 4096  # Text may begin with PAR1 too, but has no zero byte within these.

_FORM_SEARCH_CHARACTERS = 20_000  # The start of a text, in which its form is looked for.
_JSON_START = re.compile(r'\[?\s*\{\s*"')
_ARFF_START = re.compile(r"(%.*\s+)*+@relation\b", re.IGNORECASE)
_INFLUX_HEADER = re.compile(r"^,?result,table,.*\b_time\b.*", re.MULTILINE)
_INFLUX_QUERY_COLUMNS = ("", "result", "table", "_start", "_stop")  # They describe the query.

_SheetRows = dict[int, list[str]]  # The cells of each row that is not blank, by its number.


class Converted(NamedTuple):
    """Delimited text, with what is known of it."""

    text: str
    delimiter: str | None = None
    header: bool | None = None
    lines: Sequence[int] | None = None  # Where each of its lines was in the file.


@contextmanager
def _reading_as(form: str) -> Iterator[None]:
    """Turn a library's failure to read this form of file into a `ValueError`."""
    try:
        with check.needing_extras():
            yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # A damaged file can make a library raise anything.
        raise ValueError(f"cannot be read as {form}: {error or type(error).__name__}") from None


def _check_table_size(n_bytes: int) -> None:
    check.memory("its table", n_bytes, MAX_UNPACKED_BYTES, _SIZE_ADVICE)


def unpack_gzip(data: bytes) -> bytes:
    """Return what gzip holds, or other data as it is. It is measured first, without being kept."""
    if not data.startswith(_GZIP_MAGIC):
        return data
    size = 0
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while size <= MAX_UNPACKED_BYTES and (block := file.read(_GZIP_BLOCK_BYTES)):
                size += len(block)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"cannot be read as gzip: {error}") from None
    if size > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES // 2**20
        raise ValueError(f"it unpacks to more than {limit} MiB; {_SIZE_ADVICE}")
    return gzip.decompress(data)


def from_binary(data: bytes, notes: list[str]) -> Converted | None:
    """Convert a workbook or a Parquet file, adding to `notes`. Return None for any other data."""
    if data.startswith(_OLD_EXCEL_MAGIC):
        raise ValueError("this is an old or encrypted Excel file; save it as .xlsx or CSV")
    if data.startswith(_ZIP_MAGIC):
        with _reading_as("an Excel workbook"):
            return _from_workbook(data, notes)
    if data.startswith(_PARQUET_MAGIC) and b"\0" in data[:_BINARY_SEARCH_BYTES]:
        with _reading_as("Parquet"):
            return _from_parquet(data)
    return None


def _from_workbook(data: bytes, notes: list[str]) -> Converted:
    """Convert the longest visible sheet, without any empty columns on its left."""
    sheets = _read_visible_sheets(data)
    title, rows = max(sheets, key=lambda sheet: len(sheet[1]))
    if sum(1 for _, sheet_rows in sheets if sheet_rows) > 1:
        notes.append(f"read the longest sheet, {check.show(title)}, and no other")
    width = max(map(len, rows.values()), default=0)
    _check_table_size(_CELL_BYTES * width * len(rows))
    first_filled = (next(n for n, cell in enumerate(row) if cell) for row in rows.values())
    margin = min(first_filled, default=0)
    text = io.StringIO()
    padded_rows = (row + [""] * (width - len(row)) for row in rows.values())
    csv.writer(text).writerows(row[margin:] for row in padded_rows)
    return Converted(text.getvalue(), delimiter=",", lines=list(rows))


def _read_visible_sheets(data: bytes) -> list[tuple[str, _SheetRows]]:
    """Return each visible sheet's title and rows."""
    import openpyxl

    unpacked_bytes = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    check.memory("unpacking it", unpacked_bytes, MAX_UNPACKED_BYTES, _SIZE_ADVICE)
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = []
    table_bytes = 0
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # Programs often state them wrongly.
        rows = {}
        for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
            cells = ["" if value is None else " ".join(str(value).split()) for value in row]
            # The row itself counts as a cell, so that empty ones add up too.
            table_bytes += _CELL_BYTES * (len(row) + 1) + sum(map(len, cells))
            _check_table_size(table_bytes)
            if any(cells):
                rows[number] = cells
        sheets.append((sheet.title, rows))
    return sheets


def _from_parquet(data: bytes) -> Converted:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
    metadata = file.metadata
    n_bytes = sum(metadata.row_group(n).total_byte_size for n in range(metadata.num_row_groups))
    _check_table_size(max(n_bytes, _CELL_BYTES * metadata.num_rows * metadata.num_columns))
    # A dictionary can make far more text than is stored, so the rows are measured in turn. The
    # count holds both the stored and the decoded bytes, and so has twice the limit.
    for batch in file.iter_batches(_PARQUET_BATCH_ROWS):
        n_bytes += batch.nbytes
        if n_bytes > 2 * MAX_UNPACKED_BYTES:
            _check_table_size(n_bytes)
    return from_frame(file.read().to_pandas())


def from_frame(frame: Any, lines: Sequence[int] | None = None) -> Converted:
    """Convert a DataFrame. An index of times, or one with a name, becomes a column.

    Args:
        frame: The DataFrame.
        lines: The line of a file that each row came from; by default 1, 2 and so on.

    Returns:
        CSV text with a header, and with exactly one line for each row.

    Raises:
        ValueError: If `frame` is not a DataFrame, or is empty.
    """
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise ValueError(f"expected a DataFrame with rows and columns, not {check.show(frame)}")
    index_names = list(frame.index.names)
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        index_names = [name or "time" for name in index_names]
    if any(index_names):
        frame = frame.rename_axis(index=index_names).reset_index(allow_duplicates=True)
    header = [_flat_title(title) for title in frame.columns]
    frame = frame.set_axis(range(frame.shape[1]), axis=1)  # Titles may be repeated.
    for n, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.DatetimeTZDtype):
            frame[n] = frame[n].dt.tz_convert("UTC")
        elif dtype == np.float32:  # It is written exactly, and not by its shortest digits.
            frame[n] = frame[n].astype(float)
    # Rows end in a zero at first, so that the line breaks within cells can be removed.
    text = frame.to_csv(index=False, header=header, na_rep="NaN", lineterminator="\0")
    text = text.replace("\n", " ").replace("\r", " ").replace("\0", "\n")
    row_lines = lines or range(1, len(frame) + 1)
    return Converted(text, delimiter=",", header=True, lines=[0, *row_lines])


def _flat_title(title: Any) -> str:
    """Return a column's title on one line, with the levels of a MultiIndex joined by points."""
    if isinstance(title, tuple):
        title = ".".join(map(str, title)).strip(".")
    return " ".join(str(title).split())


def from_text(text: str) -> Converted:
    """Convert JSON lines, ARFF and InfluxDB's annotated CSV, and take other text as delimited."""
    start = text[:_FORM_SEARCH_CHARACTERS].lstrip()
    if _JSON_START.match(start):
        return _from_json(text)
    if _ARFF_START.match(start):
        with _reading_as("ARFF"):
            return _from_arff(text)
    if _INFLUX_HEADER.search(start):
        with _reading_as("InfluxDB's CSV"):
            return _from_influx(text)
    return Converted(remove_alignment(text))


def _from_json(text: str) -> Converted:
    """Convert an object on each line, or one array of them, whose entries then count as lines."""
    if text.lstrip().startswith("["):
        records = dict(enumerate(parse_json(text), start=1))
    else:
        records = _parse_json_lines(text)
    titles: set[str] = set()
    for number, record in records.items():
        if not isinstance(record, dict):
            raise ValueError(f"line {number} is not a JSON object")
        titles.update(_flat_keys(record))
    _check_table_size(_CELL_BYTES * len(titles) * len(records))
    return from_frame(pd.json_normalize(list(records.values())), lines=list(records))


def _parse_json_lines(text: str) -> dict[int, Any]:
    """Return the value on each line that is not blank, by the line's number."""
    records = {}
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    for number, line in enumerate(lines, start=1):
        if not line.strip():
            continue
        try:
            records[number] = parse_json(line)
        except ValueError as error:
            raise ValueError(f"line {number}: {error}".replace(" at line 1,", " at")) from None
    return records


def _flat_keys(record: dict[str, Any]) -> Iterator[str]:
    """Yield the titles that `json_normalize` gives a nested object's values, such as a.b."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from (f"{key}.{inner}" for inner in _flat_keys(value))
        else:
            yield key


def _from_arff(text: str) -> Converted:
    from scipy.io import arff

    lines = [line.strip() for line in text.splitlines()]
    numbered_lines = list(enumerate(lines, start=1))
    marker = next((n for n, line in numbered_lines if line.lower().startswith("@data")), None)
    if marker is None:
        raise ValueError("it has no line @DATA")
    rows = {n: line for n, line in numbered_lines[marker:] if line and not line.startswith("%")}
    if any(row.startswith("{") for row in rows.values()):
        raise ValueError("its rows are sparse; save it in the dense form")
    # SciPy holds labels as ASCII, so other letters pass through it as XML character references.
    ascii_text = "\n".join(lines).encode("ascii", "xmlcharrefreplace").decode()
    frame = pd.DataFrame(arff.loadarff(io.StringIO(ascii_text))[0])
    for name in frame:
        if isinstance(frame[name].iloc[0], bytes):
            frame[name] = frame[name].str.decode("ascii")
    converted = from_frame(frame, lines=list(rows))
    restored = re.sub(r"&#(\d+);", lambda reference: chr(int(reference[1])), converted.text)
    return converted._replace(text=restored)


def _from_influx(text: str) -> Converted:
    """Join the tables of an InfluxDB export, each of which has a header and may be annotated."""
    header: list[str] = []
    records = {}
    for number, cells in enumerate(csv.reader(text.splitlines()), start=1):
        if _INFLUX_HEADER.match(",".join(cells)):
            header = cells
        elif any(cells) and not cells[0].startswith("#"):
            records[number] = {
                name: cell
                for name, cell in zip(header, cells, strict=False)
                if name not in _INFLUX_QUERY_COLUMNS
            }
    return from_frame(pd.DataFrame(records.values()), lines=list(records))
