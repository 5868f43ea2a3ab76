"""Tables of the user's announcements, and of what was detected at them."""

from hfdask.tables.base import DATE, Column, Table

# ``Results`` adds this column to these tables, from ``event_labels``.
EVENT = Column("event", "text", "The labels of the events that it goes with, joined by semicolons.")
LABELLED = {  # by these stages
    "jumps": "jumps_at_events",
    "cojumps": "cojumps_at_events",
    "dle_events": "dle_at_events",
    "semicov_top_days": "semicov_at_events",
}

EVENTS = Table(
    "events",
    "The rows of `market.events` that fall in the sample.",
    (
        Column("date", "date", "The first trading day on which the market could react."),
        Column("line", "int", "The line of the file."),
    ),
    (
        Column("label", "text", "The label, as typed."),
        Column("ticker", "text", "The ticker that it concerns; null for the whole market."),
        Column("time", "time", "When it was announced; null for a whole day."),
        Column("start", "time", "The same, or the next open if the market was closed."),
        Column("end", "time", "`market.event_window` later."),
    ),
)

EVENT_LABELS = Table(
    "event_labels",
    "The rows of `jumps`, `cojumps`, `dle_events` and `semicov_top_days` that go with an event. `Results` "
    "and `hfdask show` join it to those tables, as their column `event`.",
    (
        Column("table", "text", "The row's table."),
        DATE,
        Column("time", "time", "Its time; null for a top day."),
        Column("ticker", "text", "Its ticker; null for a co-jump or a top day."),
    ),
    (EVENT,),
)

EVENT_RATES = Table(
    "event_rates",
    "How often something is detected at events, and at the same time on other days within a year of them.",
    (
        Column("detection", "text", "`jumps`, `dle_events`, or `cojumps_` and the name of a co-jump test."),
        Column("label", "text", "The events' label; null for all events together."),
    ),
    (
        Column("events", "int", "The events at which the test was made."),
        Column("days", "int", "The days that they fall on."),
        Column("rate", "float", "The share with a detection; of the tickers tested, at a market-wide event."),
        Column("other_days", "int", "The days without an event that an event is compared with, on average."),
        Column("other_rate", "float", "The same share on those days."),
        Column("p", "float", "The chance of so high a rate if each event's day were drawn at random."),
        Column("reason", "text", "Why figures of this row are null."),
    ),
)

TABLES = (EVENTS, EVENT_LABELS, EVENT_RATES)
