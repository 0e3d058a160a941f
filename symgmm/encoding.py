"""Bytes to text, in the encodings that editors and spreadsheets write."""

import codecs

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Python's codec refuses five bytes that Windows itself passes through.
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


def decode(raw: bytes) -> tuple[str, str | None]:
    """The text, with every line ending as a line feed, and a note if the encoding was a guess. Never raises."""
    text, note = _characters(raw)
    if "\r" in text:
        # Windows programs that translate line endings twice write CR CR LF.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a"), note


def _characters(raw: bytes) -> tuple[str, str | None]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace"), None
    if encoding := _unmarked_utf16(raw[:4096]):
        return raw.decode(encoding, "replace"), "the text was read as UTF-16, though it has no byte-order mark"
    try:
        return raw.decode("utf-8"), None
    except UnicodeDecodeError:
        text, _ = codecs.charmap_decode(raw.removeprefix(codecs.BOM_UTF8), "strict", _WINDOWS_1252)
        return text, "the text is not UTF-8, and was read as Windows-1252"


def _unmarked_utf16(head: bytes) -> str:
    """Digits and separators have a zero byte in UTF-16, always on the same side."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(len(head) // 8, 4 * min(even, odd)):
        return ""
    return "utf-16-be" if even > odd else "utf-16-le"
