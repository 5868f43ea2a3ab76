"""Settings as people type them: study files in any usual encoding, and KEY=VALUE."""

import codecs
import contextlib
import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hfdask.errors import SettingsError

MAX_STUDY_BYTES = 4 * 2**20

# No setting has more than a few parts, and parsing a key takes memory in the square of their number.
_MOST_KEY_PARTS = 32
_DEEP_KEY = re.compile(rf"(?<![\w-])(?:[\w-]++[ \t\xa0]*+\.[ \t\xa0]*+){{{_MOST_KEY_PARTS}}}")
_DEEP = f"a key has more than {_MOST_KEY_PARTS} parts. Settings have names such as market.index."
_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]|\\.|"(?!""))*+(?:"{3,5})?|"(?:[^"\\\n]|\\.)*+"?'''
    r"""|'''(?:[^']|'(?!''))*+(?:'{3,5})?|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)


@contextlib.contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before any complaint about settings."""
    try:
        yield
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None


def read_toml(path: Path) -> dict[str, Any]:
    """The contents of a small TOML file, however an editor saved it."""
    with naming(path):
        try:
            with path.open("rb") as file:
                raw = file.read(MAX_STUDY_BYTES + 1)
        except IsADirectoryError:
            raise SettingsError("this is a folder, not a TOML file. Market data go after --data.") from None
        except OSError as error:
            raise SettingsError(f"cannot be opened ({error.strerror}). Check the path.") from None
        if len(raw) > MAX_STUDY_BYTES:
            raise SettingsError("a settings file may have at most 4 MB. Market data go after --data.")
        text = _decode(raw).replace("\r\n", "\n").replace("\r", "\n")
        _refuse_deep_keys(text)
        try:
            return tomllib.loads(text.replace("\xa0", " ") if _only_spacing_differs(text) else text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise SettingsError(f"not valid TOML: {error}. {_toml_remedy(text, path)}") from None


def _refuse_deep_keys(text: str) -> None:
    if _DEEP_KEY.search(_TEXT_OR_COMMENT.sub("x", text)):
        raise SettingsError(_DEEP)


def _only_spacing_differs(text: str) -> bool:
    """Whether no-break spaces, as pasted from a web page, are what keeps the text from parsing."""
    if "\xa0" not in text:
        return False
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return True
    return False


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", errors="replace")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _toml_remedy(text: str, path: Path) -> str:
    if path.suffix.lower() != ".toml":
        return "If this file holds market data, put --data before it."
    if any(mark in text for mark in "“”‘’"):
        return 'Replace the curly quotes with plain ones (").'
    if "\\" in text:
        return "Write Windows paths with / or inside single quotes."
    return 'Text needs quotes, as in interval = "5min".'


def split_assignment(text: str) -> tuple[str, str]:
    """The key and the unparsed value of KEY=VALUE."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise SettingsError(f"--set needs KEY=VALUE, such as market.index=SPY, not {text!r}.")
    return key.strip(), value.strip()


def parse_value(text: str, wants_text: bool) -> Any:
    """A TOML value, or else a bare string. A list whose quotes the shell took is still a list."""
    if "{" in text or "\n" in text:
        _refuse_deep_keys(text)
    with contextlib.suppress(tomllib.TOMLDecodeError, RecursionError):
        value = tomllib.loads(f"value = {text}")["value"]
        return text if wants_text and not isinstance(value, str | list | dict) else value
    if text.startswith("[") and text.endswith("]") and "[" not in text[1:]:
        return [parse_value(item.strip(), wants_text) for item in text[1:-1].split(",")]
    return text


def assign(settings: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key in nested dictionaries."""
    *sections, name = key.split(".")
    if len(sections) >= _MOST_KEY_PARTS:
        raise SettingsError(f"{key[:40]}...: {_DEEP}")
    for section in sections:
        if settings.get(section) is None:
            settings[section] = {}
        settings = settings[section]
        if not isinstance(settings, dict):
            raise SettingsError(
                f"Unknown setting {key}: {section} takes a value, and has no settings of its own."
            )
    settings[name] = value


def anchor(value: Any, folder: Path) -> Any:
    """Make a path, or each of several, absolute. URLs stay as they are."""
    if isinstance(value, tuple):
        return [anchor(item, folder) for item in value]
    if value is None or "://" in value:
        return value
    return os.path.abspath(folder / os.path.expanduser(value))
