"""Finds the encoding of a plant file or a table, and turns its bytes into text."""

import codecs
from typing import NamedTuple

# The UTF-32 marks come first, because the little-endian one begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


class Decoded(NamedTuple):
    """`assumed` says that the bytes are no Unicode, so Windows-1252 was taken for want of better knowledge."""

    text: str
    encoding: str
    assumed: bool = False


class DecodingError(ValueError):
    """Bytes that are not text. The message completes a sentence about the file; `line` counts from 1."""

    def __init__(self, message: str, line: int = 1) -> None:
        super().__init__(message)
        self.line = line


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """The text without its byte-order mark, and with "\\n" for each line ending. A mark outranks `encoding`."""
    known = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding or _unmarked_utf16(data))
    if known:
        return Decoded(_text(data, known), known)
    if _is_mostly_utf8(data):
        return Decoded(_text(data, "utf-8"), "utf-8")
    return Decoded(_text(data, "windows-1252"), "windows-1252", assumed=True)


def _is_mostly_utf8(data: bytes) -> bool:
    """A stray byte among good UTF-8 is damage. Taking the file for a code page would garble every accent."""
    text = data.decode("utf-8", "replace")
    bad = text.count("\ufffd") - data.count("\ufffd".encode())
    return not bad or 2 * bad <= len(text) - len(text.encode("ascii", "ignore"))


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits, separators and Latin letters leave every other byte of UTF-16 zero."""
    head = data[:4096]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) <= max(len(head) // 8, 4 * min(even, odd)):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _text(data: bytes, encoding: str) -> str:
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise DecodingError(f"is not valid {encoding} text", data.count(b"\n", 0, error.start) + 1) from None
    except (LookupError, ValueError):
        raise DecodingError(f"cannot be read as '{encoding}', which is not a known text encoding") from None
    # Old Windows programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise DecodingError("holds binary data, not text", text.count("\n", 0, text.index("\0")) + 1)
    return text
