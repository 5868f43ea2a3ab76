"""Which encoding some text is in."""

import codecs
import contextlib
import re

from hfdask.sources.errors import PassOver, Unreadable
from hfdask.sources.files.code_pages import likelihood

BINARY = "neither text nor Parquet"
CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp1251", "cp949", "cp950", "mac_roman", "cp850")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def decode(head: bytes, encoding: str | None) -> tuple[str, str]:
    """The encoding of some bytes, and their text. A byte-order mark outranks the user's ``encoding``."""
    encoding = next(
        (name for mark, name in _MARKS.items() if head.startswith(mark)), encoding or _plain(head)
    )
    readings = {}
    for name in [encoding] if encoding else CODE_PAGES:
        with contextlib.suppress(UnicodeError):
            text = (
                lenient_utf8(head) if name == "utf-8" else codecs.getincrementaldecoder(name)().decode(head)
            )
            readings[name] = text.lstrip("\ufeff")
    if not readings:
        raise Unreadable(f"it is not valid {encoding} text. Set data.encoding, or save it as UTF-8.")
    best = encoding or max(readings, key=lambda name: likelihood(readings[name], name))
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", readings[best][:1000])) > 10:
        raise PassOver(BINARY)
    return best, readings[best]


def lenient_utf8(content: bytes) -> str:
    """UTF-8 in which a stray byte, as from pasted text, is read as Windows Latin-1."""
    text = content.decode(errors="surrogateescape")
    return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 255]).decode("cp1252", "replace"), text)


def _plain(head: bytes) -> str | None:
    """UTF-16 or UTF-8, where the bytes show it without a mark."""
    start = head[:400]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if head.isascii():
        return "utf-8"
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head)
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    return "utf-8" if len(_STRAY_BYTE.findall(text)) <= foreign / 4 else None
