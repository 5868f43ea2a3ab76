"""``market.events``. Nothing else reads these stages, so a new calendar repeats only them."""

from hfdask.pipeline.engine.stage import Stage
from hfdask.pipeline.stages.events import calendar, detections
from hfdask.tables.events import EVENT_LABELS, EVENT_RATES, EVENTS

_WRITES = (EVENT_LABELS, EVENT_RATES)

STAGES = (
    Stage("event_file", None, calendar.plan_file, writes=(calendar.EVENT_ROWS,)),
    Stage("events", "measures", calendar.plan_events, needs=("event_file", "measures"), writes=(EVENTS,)),
    *(
        Stage(f"{analysis}_at_events", analysis, plan, after=("events", *stages), writes=_WRITES)
        for analysis, plan, *stages in (
            ("jumps", detections.plan_jumps, "jumps", "daily_jumps"),
            ("cojumps", detections.plan_cojumps, "cojumps"),
            ("semicov", detections.plan_top_days, "semicov_top_days"),
            ("dle", detections.plan_dle, "dle_events"),
        )
    ),
)
