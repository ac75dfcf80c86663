"""Columns of numbers from a table as people save it. The numbers stay text, so no digit is lost."""

import re
from dataclasses import dataclass

from mpquad.errors import InputError, quoted
from mpquad.inputs.numbers import read_real
from mpquad.output.files import PathLike, read_text

_COMMENT = re.compile(r"#.*|!.*|//.*|^\s*%.*|\s%.*")
_RULER = re.compile(r"[\s|+:=_*,;\"-]*|sep=.")
_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\x1a": ""}
)
_DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_FORTRAN = re.compile(rf"({_DECIMAL})[dq]([+-]?[0-9]+)|([+-]?[0-9]*\.[0-9]+)([+-][0-9]{{3}})", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+(?:[ed][+-]?[0-9]+)?", re.IGNORECASE)
_CSV_FIELD = re.compile(r',\s*(?:"([^"]*)"\s*(?=,|$)|([^,]*))')
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_NOT_NUMBERS = ("nan", "na", "n/a", "null", "none", "inf", "-inf", "infinity")
_NAMES = {
    "alpha": ("alpha", "α", "a"),
    "beta": ("beta", "β", "b"),
    "moment": ("moment", "moments", "mu", "μ", "m", "value"),
    "point": ("point", "points", "x", "node", "nodes"),
    "mass": ("mass", "masses", "w", "weight", "weights"),
}
_INDEX_NAMES = ("k", "n", "i", "j", "index")


@dataclass(frozen=True)
class _Line:
    number: int
    fields: list[str]


def read_columns(path: PathLike, names: tuple[str, ...]) -> list[list[str]]:
    """The named columns; they are taken in this order unless a header says otherwise."""
    try:
        return _columns(read_text(path), names)
    except _AtLine as error:
        raise InputError(f"{path}, line {error.args[0]}: {error.args[1]}") from None


class _AtLine(Exception):
    pass


def _columns(text: str, names: tuple[str, ...]) -> list[list[str]]:
    raw = (_COMMENT.sub("", line) for line in re.split(r"\r\n|\r|\n", text.translate(_PLAIN)))
    commented = [
        (n, line)
        for n, line in enumerate(re.split(r"\r\n|\r|\n", text), 1)
        if line.lstrip()[:1] in ("#", "%")
    ]
    lines = [_Line(n, _fields(line)) for n, line in enumerate(raw, 1) if not _RULER.fullmatch(line)]
    start = next((k for k, line in enumerate(lines) if not _is_words(line.fields)), None)
    if start is None:
        raise _AtLine(1, "the file holds no numbers")
    data = lines[start:]
    if len(names) == 1 and len(data) == 1:
        _refuse_lone_decimal_comma(data[0], text)
        data = [_Line(data[0].number, [field]) for field in data[0].fields]
    width = len(data[0].fields)
    for line in data:
        if len(line.fields) != width:
            _numbers([line])
            raise _AtLine(
                line.number, f"it has {len(line.fields)} columns, but line {data[0].number} has {width}"
            )
    above = [
        *(_Line(n, _fields(line.lstrip("#% \t"))) for n, line in commented if n < data[0].number),
        *lines[:start],
    ]
    headers = [line for line in above if len(line.fields) == width]
    header = (
        [_column_name(field) for field in max(headers, key=lambda line: line.number).fields]
        if headers
        else []
    )
    rows = _numbers(data)
    return [[row[k] for row in rows] for k in _chosen(names, header, data, rows)]


def _fields(line: str) -> list[str]:
    delimiter = next((mark for mark in ";|\t" if mark in line.strip(" ")), None)
    words = line.replace('"', "").split()
    has_decimal_commas = len(words) > 1 and all(
        "," not in word or _DECIMAL_COMMA.fullmatch(word) for word in words
    )
    if delimiter is None and "," in line and not has_decimal_commas:
        fields = [inside or plain for inside, plain in _CSV_FIELD.findall("," + line)]
    elif delimiter in (";", "|"):
        fields = line.strip().strip("|").split(delimiter)
    elif delimiter:
        fields = [field.rstrip(", ") for field in line.split("\t") if field.strip()]
    else:
        fields = re.sub(r"(?<=[0-9]) ?/ ?(?=[0-9])", "/", line).split()
    fields = [field.strip().strip("\"'").strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _is_words(fields: list[str]) -> bool:
    """A title or a header, as against a row of numbers with a typing error in it."""
    words = [word for field in fields for word in field.split()]
    if any(word.lower() in _NOT_NUMBERS for word in words[:1]) or all(map(_is_number, fields)):
        return False
    named = [
        word
        for word in words
        if re.match(r"\W*[^\W\d](?![.,]?[0-9]*[.,][0-9])", word) and not _is_number(word)
    ]
    return len(named) > 1 or (
        len(named) == 1
        and (len(words) != 2 or not _is_number(words[0]))
        and (named[0] == words[0] or len(words) > 3)
    )


def _is_number(field: str) -> bool:
    try:
        read_real(_standard(field), "")
    except InputError:
        return False
    return field.lower() != "e"


def _standard(field: str) -> str:
    field = field.replace(",", ".") if _DECIMAL_COMMA.fullmatch(field) else field
    fortran = _FORTRAN.fullmatch(field)
    return f"{fortran[1] or fortran[3]}e{fortran[2] or fortran[4]}" if fortran else field


def _numbers(data: list[_Line]) -> list[list[str]]:
    commas = [(line, field) for line in data for field in line.fields if _DECIMAL_COMMA.fullmatch(field)]
    has_points = any("." in field for line in data for field in line.fields)
    if commas and (has_points or all(_THOUSANDS.fullmatch(field) for _, field in commas)):
        raise _AtLine(
            commas[0][0].number,
            f"the comma in {quoted(commas[0][1])} may mark decimals, thousands or a column; "
            "write decimals with a point",
        )
    for line in data:
        for field in line.fields:
            # A date or a range would pass for a sum.
            if not _is_number(field) or re.search(
                r"[0-9]\s*[+-]\s*[0-9.]+(?:$|-)|/.*/.*[0-9]{4}$", _standard(field)
            ):
                raise _AtLine(
                    line.number, f"{quoted(field)} is not a finite number" if field else "a value is missing"
                )
    return [list(map(_standard, line.fields)) for line in data]


def _refuse_lone_decimal_comma(line: _Line, text: str) -> None:
    if len(line.fields) == 2 and line.fields[0] == "0":
        line.fields.pop(0)  # an index: a mass is never 0
    elif len(line.fields) == 2 and ",".join(line.fields) in text and all(map(str.isdigit, line.fields)):
        raise _AtLine(
            line.number, "its comma may mark decimals or a column; write one number a line, with a point"
        )


def _column_name(field: str) -> str:
    word = re.sub(r"[_(\[{].*", "", field.lower().strip("\\$ ")) if field.lower() not in _INDEX_NAMES else "k"
    return next((name for name, spellings in _NAMES.items() if word in spellings), word)


def _chosen(names: tuple[str, ...], header: list[str], data: list[_Line], rows: list[list[str]]) -> list[int]:
    """The positions of the named columns."""
    width, line, wanted = len(rows[0]), data[0].number, " and ".join(names)
    is_named = all(header.count(name) == 1 for name in names)
    index = header.index("k") if "k" in header else 0
    first = read_real(rows[0][index], "")
    counts = [read_real(row[index], "") for row in rows] == [int(first == 1) + k for k in range(len(rows))]
    is_ordered = names != ("point", "mass")
    if "k" in header or (width == len(names) + 1 and not is_named):
        if not counts and (is_ordered or "k" not in header):
            wrong = next(
                line for k, line in enumerate(data) if read_real(rows[k][index], "") != int(first == 1) + k
            )
            raise _AtLine(
                wrong.number,
                f"expected {wanted}, perhaps after an index 0, 1, 2, ..., "
                f"but {quoted(wrong.fields[index])} breaks that count (decimals take a point)",
            )
        if first == 1 and is_ordered and header[:1] != [""]:
            raise _AtLine(
                line, "the index starts at 1, so term 0 may be missing or misnumbered; number the rows from 0"
            )
    if is_named:
        return [header.index(name) for name in names]
    if width == len(names) + 1:
        return [k for k in range(width) if k != index]
    if width != len(names) or "k" in header:
        raise _AtLine(
            line,
            f"expected {wanted}, perhaps after an index, but found {width} column{'s' * (width > 1)}; "
            "a header can name them",
        )
    if counts and len(rows) > 2 and names == ("alpha", "beta"):
        raise _AtLine(
            line, "the left column may be an index or alpha; add the header alpha beta, or the missing column"
        )
    return list(range(width))
