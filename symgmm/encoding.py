"""Bytes to text, in the encodings that editors and spreadsheets write."""

import codecs
import re
from itertools import islice

import numpy as np

from symgmm.errors import DataError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Python's codec refuses five bytes that Windows itself passes through.
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
# The encodings that chardet may choose, with the names that users know. When it picks a rarer one, it is mostly wrong.
_CANDIDATES = {
    **{f"cp{page}": f"Windows-{page}" for page in (1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257)},
    **{"mac-roman": "Mac Roman", "cp850": "cp850", "cp874": "cp874", "koi8-r": "KOI8-R", "iso8859-2": "ISO-8859-2"},
    **{"gb18030": "GB18030", "big5hkscs": "Big5-HKSCS", "cp932": "cp932", "euc_jis_2004": "EUC-JIS-2004"},
    "cp949": "cp949",
}
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}+[\x80-\xff][@-\xff]{0,60}")
# An encoding is guessed from this many distinct non-ASCII words, among a bounded number of matches and bytes.
_JUDGED_WORDS = 300
_JUDGED_MATCHES = 20 * _JUDGED_WORDS
_JUDGED_BYTES = 2**20
# Enough of a file's start to tell UTF-16, and its line endings.
_HEAD_BYTES = 4096
# Line endings are scanned in blocks that fit the processor's cache.
_BLOCK_BYTES = 2**18
_LETTER = "A-Za-zÀ-ÖØ-öø-ÿŠšŽžŒœŸ"
# Rare in Western text: a control, a sign inside a word, an accented capital after a small letter, or a run of accents.
_NOT_WESTERN = re.compile(
    rf"[\x80-\x9f¤¦¨¬¯¸ˆ˜ƒŸ]|[{_LETTER}][‚„…†‡‰‹›™¡¢¥§©±¶¹¼½¾¿×÷•“‘][{_LETTER}]|[a-z][À-ÖØ-ÞŠŽŒ]|[A-Z][ŠŽŒ][a-z]|[À-ÿ]{{4}}"
    rf"|[‡¹](?![0-9])\B|[‚‹][a-z]"
)
# The accented letters of the Nordic languages, German, French, Spanish, Portuguese and Italian.
_ALPHABETS = ("åäöæøé", "äöüß", "àâçéèêëîïôùûüœ", "áéíóúüñ", "áâãàçéêíóôõú", "àèéìòù")
# Even where its reading is plausible, Windows-1252 gives way to an encoding that chardet finds this much likelier.
_CLEAR_LEAD = 1.8


def decode(raw: bytes) -> tuple[str, str | None]:
    """The text, with every line ending as a line feed, and a note if the encoding was a guess. Never raises."""
    raw, note = _recoded(raw)
    return _with_line_feeds(raw).decode().replace("\r\n", "\n"), note


def as_utf8(raw: bytes, encoding: str | None, origin: str) -> tuple[bytes, str | None]:
    """A data file's bytes as UTF-8, and a note if the encoding was a guess.

    `encoding` is the user's option, and `origin` names the file in messages. CR LF may be kept, to spare a copy.
    """
    note = None
    if encoding is not None:
        raw = decode_as(raw, encoding, origin).encode(errors="replace")
    else:
        raw, note = _recoded(raw)
    if note:
        note += "; the option `encoding` can name another"
    return _with_line_feeds(raw).rstrip(b"\0"), note


def decode_as(raw: bytes, encoding: str, origin: str) -> str:
    """The text in the encoding that the user named. Bytes that do not fit it are a `DataError`."""
    try:
        return _as_windows_1252(raw) if encoding == "cp1252" else raw.decode(encoding)
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        near = raw[max(0, start - 12) : start + 12].decode(encoding, "replace").split()
        advice = "correct the option `encoding`, or leave it out"
        raise DataError(f"{origin} is not in {encoding}, as near `{' '.join(near)}`", advice=advice) from None


def _with_line_feeds(raw: bytes) -> bytes:
    """With lone CRs as line feeds, and without byte-order marks or the end-of-file mark of DOS."""
    if b"\r" in raw and _has_lone_return(raw):
        # Windows programs that translate line endings twice write CR CR LF.
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    while raw.startswith(codecs.BOM_UTF8):
        raw = raw.removeprefix(codecs.BOM_UTF8)
    return raw.removesuffix(b"\x1a")


def _has_lone_return(raw: bytes) -> bool:
    data = np.frombuffer(raw, np.uint8)
    blocks = (data[at : at + _BLOCK_BYTES + 1] for at in range(0, len(data), _BLOCK_BYTES))
    return raw.endswith(b"\r") or any(np.any((block[:-1] == ord("\r")) & (block[1:] != ord("\n"))) for block in blocks)


def _recoded(raw: bytes) -> tuple[bytes, str | None]:
    """As UTF-8, with a note if the encoding was a guess. What is UTF-8 already is not copied."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace").encode(), None
    if encoding := _unmarked_utf16(raw[:_HEAD_BYTES]):
        return raw.decode(encoding, "replace").encode(), "the text was read as UTF-16, though it has no byte-order mark"
    if raw.isascii():
        return raw, None
    encoding, note = guess_encoding(raw)
    if note is None:
        return raw, None
    return decode_leniently(raw.removeprefix(codecs.BOM_UTF8), encoding).encode(errors="replace"), note


def guess_encoding(raw: bytes) -> tuple[str, str | None]:
    """UTF-8, or else the likeliest older encoding with a note that shows a word in it."""
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError as error:
        start = max(0, error.start - _HEAD_BYTES)
    else:
        return "utf-8", None
    found = islice(_FOREIGN_WORD.finditer(raw, start, start + _JUDGED_BYTES), _JUDGED_MATCHES)
    words = list(dict.fromkeys(match[0] for match in found))[:_JUDGED_WORDS]
    broken = [word for word in words if "\ufffd" in word.decode("utf-8", "replace")] or words
    if 2 * len(broken) < len(words):
        encoding, name = "utf-8", "UTF-8 with some Windows-1252"
    else:
        encoding = _likeliest(b" ".join(words), on_a_mac=b"\r" in raw[:_HEAD_BYTES] and b"\n" not in raw[:_HEAD_BYTES])
        name = _CANDIDATES[encoding]
    telling = next((word for word in broken if decode_leniently(word, encoding) != _as_windows_1252(word)), broken[0])
    example = "".join(filter(str.isprintable, decode_leniently(telling, encoding)))[:20]
    return encoding, f"the text is not UTF-8, and was read as {name}, as in `{example}`"


def _likeliest(words: bytes, on_a_mac: bool) -> str:
    """The likeliest encoding of these words: chardet's choice, unless Windows-1252 reads them plausibly.

    A few names are too little for chardet alone, which then takes Western text for Czech or Russian.
    """
    import chardet

    found = chardet.detect_all(words, ignore_threshold=True, include_encodings=list(_CANDIDATES), compat_names=False)
    scores = {codecs.lookup(own["encoding"]).name: own["confidence"] for own in reversed(found) if own["encoding"]}
    scores = {name: score for name, score in scores.items() if name in _CANDIDATES} or {"cp1252": 0.0}
    best = max(scores, key=scores.__getitem__)
    if on_a_mac and scores.get("mac-roman", 0) >= scores[best]:
        return "mac-roman"
    western = _as_windows_1252(words)
    if _NOT_WESTERN.search(western):
        return best
    accented = {letter for letter in western.lower() if letter.isalpha() and not letter.isascii()}
    if any(accented <= set(alphabet) for alphabet in _ALPHABETS):
        return "cp1252"
    is_latin = best in ("cp1250", "cp1254", "cp1257", "iso8859-2", "mac-roman")
    return best if is_latin and scores[best] > _CLEAR_LEAD * scores.get("cp1252", 1.0) else "cp1252"


def decode_leniently(raw: bytes, encoding: str) -> str:
    """Decode, reading any byte that the encoding lacks as Windows-1252, so that different words stay different."""
    if encoding == "cp1252":
        return _as_windows_1252(raw)
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode(encoding, "surrogateescape")
        return re.sub("[\udc80-\udcff]", lambda found: _WINDOWS_1252[ord(found[0]) & 0xFF], text)


def _as_windows_1252(raw: bytes) -> str:
    return codecs.charmap_decode(raw, "strict", _WINDOWS_1252)[0]


def _unmarked_utf16(head: bytes) -> str:
    """The codec if the text is UTF-16 without a byte-order mark, and otherwise an empty string.

    In UTF-16, digits and separators have a zero byte, always on the same side. So such text has zeros in over an eighth
    of its bytes, and over four times as many on one side as on the other.
    """
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(len(head) // 8, 4 * min(even, odd)):
        return ""
    return "utf-16-be" if even > odd else "utf-16-le"
