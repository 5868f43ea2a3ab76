"""The currency week runs from 17:00 on Sunday to 17:00 on Friday in New York, whatever a file's clock."""

import numpy as np

from hfdask.market.session import DAY, Ints
from hfdask.sources.stamps import HOUR, MINUTE, Reading
from hfdask.sources.zones import to_utc, to_wall

_WEEK = 7 * DAY
# From the start of 1970, a Thursday.
_CLOSE, _OPEN = DAY + 17 * HOUR, 3 * DAY + 17 * HOUR
_SLACK = 55 * MINUTE  # just under the hour that is in doubt


def zone_evidence(times: Ints, zones: tuple[str, ...]) -> dict[str, int]:
    """For each zone, how many weeks open or close on time under it. ``times`` were read in the first."""
    wall = np.sort(to_wall(times, zones[0]))
    pauses = np.flatnonzero(np.diff(wall) > DAY)
    firsts, lasts = np.append(wall[:1], wall[pauses + 1]), np.append(wall[pauses], wall[-1:])
    counts = {}
    for zone in zones:
        opens, closes = (to_wall(to_utc(Reading(ends), zone), "America/New_York") for ends in (firsts, lasts))
        counts[zone] = int(
            np.sum((opens - _OPEN) % _WEEK < _SLACK) + np.sum((_CLOSE - closes) % _WEEK < _SLACK)
        )
    return counts
