"""Everything decided about a file before it is read. Columns are positions, from zero."""

from typing import Any, Literal

from pydantic import AliasChoices, BaseModel, ConfigDict, Field

from hfdask.market import Market
from hfdask.sources.batch import Kind, Side
from hfdask.study.base import duration

Columns = dict[str, int]  # by role
Chosen = dict[str, int | None]  # by the user or the vendor; None leaves a role out

_KINDS = {
    Kind.TRADES: "trades",
    Kind.QUOTES: "quotes",
    Kind.BARS: "{} bars",
    Kind.PRICES: "prices every {}",
    Kind.MEASURES: "daily measures",
    Kind.DAILY: "daily bars",
}
_CONTAINERS = {
    "dbn": "DBN",
    "sas": "SAS",
    "xport": "SAS transport",
    "json": "JSON lines",
    "order_book": "an order book, timed by its message file",
}


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Dialect(_Frozen):
    """How a text file is written."""

    encoding: str = "utf-8"
    separator: str = ","  # a space stands for any run of blanks
    decimal: str = "."
    skip: int = 0  # lines above the first row
    width: int = 0
    header_line: str = ""
    bare_returns: bool = False  # lines end in a carriage return alone
    multiline: bool = False  # quoted cells hold line breaks

    @property
    def transcoded(self) -> bool:
        """Whether the bytes must be rewritten before they can be parsed."""
        return self.encoding != "utf-8" or self.bare_returns


class TimestampFormat(_Frozen):
    """How a row's time is written."""

    columns: Columns
    styles: dict[str, str] = {}  # for the date and time columns; see ``timestamps.parse``
    order: str = "ymd"
    zone: str = "UTC"  # of timestamps that carry none
    whole: bool = True  # its numbers have no decimals
    ignore_marks: bool = False
    day: int | None = None  # from the path, where rows give only the time of day


class TradingDays(_Frozen):
    """Where dates are trading days: rows from ``evening`` to ``morning`` on the clock belong to the night."""

    market: Market
    evening: int
    morning: int


class Series(_Frozen):
    """The columns of one instrument, or of all where a ``ticker`` column tells them apart."""

    ticker: str | None
    columns: Columns

    def without(self, *roles: str) -> "Series":
        return Series(ticker=self.ticker, columns={r: p for r, p in self.columns.items() if r not in roles})


class Block(_Frozen):
    """One ticker's columns in a spreadsheet that repeats them for each."""

    ticker: str
    positions: tuple[int, ...]


class Layout(_Frozen):
    """How one file is read."""

    format: str
    kind: Kind
    container: str  # "text", "parquet", "order_book" or a key of ``CONTAINERS``
    header: tuple[str, ...]
    timestamp: TimestampFormat = Field(validation_alias=AliasChoices("timestamp", "stamp"))  # as in format 1
    series: tuple[Series, ...]
    dialect: Dialect | None = None
    spacing: int = 0
    zone_marked: bool = False
    bar_stamp: Literal["start", "end"] | None = None
    shift: int = 0  # from a timestamp as written to the row's time
    price_scale: float = 1.0
    measure_unit: str = "variance"
    percent_returns: bool = False
    events: tuple[str, ...] = ()  # the values of the ``event`` column that mark a trade
    newest_first: bool = False
    cumulative: bool = False  # sizes are the day's running total
    signed_sizes: bool = False  # a sale's size is negative
    one_sided: bool = False  # a quote updates the bid or the ask
    side: Side = Side.NEITHER  # of every price in the file
    sided: bool = False  # the ``event`` column tells bids from asks
    by_venue: bool = False  # each quote is one venue's, and not the best
    quote_columns: Columns = {}  # where a file of trades holds quotes too
    quote_events: tuple[str, ...] = ()  # that mark those; with none, each trade has the quote that it met
    before_trades: bool = False  # each quote stood until its row's time
    separate: bool = False  # each contract is a ticker of its own
    check_years: bool = False  # leave out a date that is years from its neighbours
    renamed: dict[str, str] = {}  # tickers that other files use for another instrument
    blocks: tuple[Block, ...] = ()  # side by side in the file; all other positions are those of one block
    trading_days: TradingDays | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # with ``{files}`` where the files are to be named

    def but(self, *notes: str, **changes: Any) -> "Layout":
        """A copy with some notes added and some fields changed."""
        return self.model_copy(update=changes | {"notes": (*self.notes, *notes)})

    def of_quotes(self) -> "Layout":
        """How the quotes in a file of trades are read."""
        return self.but(
            kind=Kind.QUOTES,
            series=(Series(ticker=self.series[0].ticker, columns=self.quote_columns),),
            events=self.quote_events,
            sided="bid" not in self.quote_columns,
            before_trades=not self.quote_events,
            cumulative=False,
            signed_sizes=False,
            by_venue="venue" in self.quote_columns,
            quote_columns={},
        )

    @property
    def parquet(self) -> bool:
        return self.container == "parquet"

    @property
    def sequential(self) -> bool:
        """Whether a row's meaning depends on those before it, so that one task must read them all."""
        return self.newest_first or self.cumulative or self.one_sided or self.before_trades

    def description(self) -> str:
        """What the rows are, how they are written and which columns hold what, in a line."""
        return f"{self.rows_are()}; {self.written_as()}; {self.column_roles()}"

    def rows_are(self) -> str:
        side = f" of the {self.side.name.lower()}" if self.side else ""
        timestamp = f", stamped at their {self.bar_stamp}" if self.bar_stamp and self.spacing else ""
        quotes = " and quotes" * bool(self.quote_columns)
        return _KINDS[self.kind].format(duration(self.spacing)) + quotes + side + timestamp

    def written_as(self) -> str:
        order = ", newest first" if self.newest_first else ""
        if self.dialect is None:
            return _CONTAINERS.get(self.container, self.container.capitalize()) + order
        separator = {"\t": "tabs", " ": "blanks"}.get(self.dialect.separator, f'"{self.dialect.separator}"')
        decimal = ", decimal commas" if self.dialect.decimal == "," else ""
        return f"{self.dialect.encoding} text separated by {separator}{decimal}{order}"

    def column_roles(self) -> str:
        named = self.dialect is None or self.dialect.header_line
        roles = self.timestamp.columns | self.series[0].columns
        listed = ", ".join(
            f"{role} = {repr(self.header[p]) if named else p + 1}" for role, p in roles.items()
        )
        tickers = max(len(self.series), len(self.blocks))
        return f"{listed}, and so on for {tickers:,} tickers" if tickers > 1 else listed
