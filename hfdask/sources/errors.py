"""How readers say that something is wrong."""

from hfdask.errors import InputError

FIX = 'Fix or replace the file, or set data.on_error = "skip" to go on without it.'


class PassOver(Exception):
    """A file is not market data. The message is the reason."""


class Unreadable(Exception):
    """A cause and its remedy, to which the caller adds the file's name."""


class NoPrices(Unreadable):
    """A table in which no times or prices are recognised, and which may hold something else."""


class BadValue(Exception):
    """A cell that cannot be read, to which the caller adds the file's name and the line."""

    def __init__(self, row: int, cause: str, remedy: str = FIX) -> None:
        super().__init__(cause)
        self.row, self.cause, self.remedy = row, cause, remedy


def input_error(url: str, place: str, cause: str, remedy: str = FIX) -> InputError:
    """The error for an error at a place in a file, such as ``line 12``."""
    return InputError(f"{url}{', ' if place else ''}{place}: {cause}. {remedy}")


def quoted(value: object) -> str:
    """A cell as a message shows it: short, and with control characters spelled out."""
    text = str(value)
    return repr(text if len(text) <= 60 else f"{text[:60]}...")


def damage(error: BaseException) -> str:
    """A decoder's complaint as a cause."""
    detail = "".join(filter(str.isprintable, str(error).partition("\n")[0][:200]))
    return f"the file is cut short or corrupt ({detail.rstrip('. ')})"
