"""How fast a recording's samples follow each other, by the clock and by the calendar."""

from typing import Any, NamedTuple

import numpy as np

from xdelay.core.time_units import DAY
from xdelay.core.timeline import Timeline

YEAR = 365.2425 * DAY
_DAYS_IN_YEAR = {"noleap": 365, "all_leap": 366, "360_day": 360, "julian": 365.25}
_PROBED = 120  # Dates that must keep to the months.


class Pace(NamedTuple):
    """Samples in a second and in a year; None if unknown. Monthly data have no rate."""

    rate: float | None
    per_year: float | None


def pace_of(timeline: Timeline) -> Pace:
    longest = int(np.diff(timeline.edges).argmax())
    first, stop = timeline.edges[longest : longest + 2]
    dates = timeline.label(np.arange(first, min(stop, first + _PROBED)))
    year = _DAYS_IN_YEAR.get(getattr(dates[0], "calendar", ""), YEAR / DAY) * DAY
    if dates.dtype.kind in "MO" and dates.size > 1:
        months = elapsed(dates) / (year / 12)
        step = round(months[-1] / (dates.size - 1))
        if step and np.abs(months - step * np.arange(dates.size)).max() < 0.25:
            return Pace(timeline.rate, 12 / step)
    return Pace(timeline.rate, None if timeline.rate is None else timeline.rate * year)


def elapsed(labels: Any) -> np.ndarray:
    """From the first of these time labels to each: seconds, or the unit of plain numbers."""
    spans = labels - labels[0]
    if spans.dtype.kind == "O":
        return np.array([span.total_seconds() for span in spans])
    return np.asarray(spans / np.timedelta64(1, "s") if spans.dtype.kind == "m" else spans, float)
