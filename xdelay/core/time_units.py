"""Units in which files count time."""

from fractions import Fraction

import numpy as np

DAY = 86_400
START_YEARS = range(1700, 2201)  # Of a recording: well within the reach of datetime64[ns].
SECONDS_IN = {
    name: Fraction(seconds)
    for seconds, names in [
        ("1e-9", "ns nsec nanos nanosecond nanoseconds"),
        ("1e-6", "us µs μs usec micros microsecond microseconds"),
        ("1e-3", "ms msec msecs millis millisec millisecond milliseconds"),
        ("1", "s sec secs second seconds"),
        ("60", "min mins minute minutes"),
        ("3600", "h hr hrs hour hours"),
        (str(DAY), "d day days"),
        (str(7 * DAY), "wk wks week weeks"),
    ]
    for name in names.split()
}


def in_seconds(values: np.ndarray, unit: Fraction) -> np.ndarray:
    return values.astype(np.float64) * unit.numerator / unit.denominator
