"""What the name of a column says about time."""

import re
from dataclasses import dataclass
from typing import Literal

from xdelay.core.time_units import SECONDS_IN

_TIME = (
    r"(?:(?:elapsed|rel|relative|abs|absolute|unix|epoch|local|utc|system|sample|log|recording) ?)?"
    r"(?:time ?stamps?|times?)(?: (?:utc|elapsed|of day|start|end))?|elapsed"
    r"|zeit|zeitstempel|uhrzeit|temps|tiempo|tijd|czas|время|时间|時間"
)
_DATE = r"date(?: ?/? ?time)?(?: utc)?|(?:mess )?datum|fecha|дата|日期"
_COUNTER = (
    r"index|idx|i|n|no|nr|#|id|obs|year|yr|unnamed: 0(?: \d)?"
    r"|(?:samples?|row|frame|step|scan|record|epoch)(?: index| number| no| ?#)?"
)
_R_ROW_NAMES = ("X", "...1")  # What R calls a column of row names that it has read back.
_UNITS = "|".join(SECONDS_IN).casefold()


@dataclass(frozen=True)
class TimeName:
    """A "hint", such as T or ms, names time only if the column rises; a "counter" counts rows."""

    role: Literal["time", "date", "hint", "counter"]
    unit: str = ""


def time_name(heading: str) -> TimeName | None:
    text = re.sub(r"[\s_.]+", " ", heading.casefold()).strip().removeprefix("# ")
    parts = re.fullmatch(r"(.*?) ?[(\[]([^()\[\]]*)[)\]]", text) or re.fullmatch(
        rf"(.*?)(?: in |[ ,/-]+|(?<=time)|(?<=stamp))({_UNITS})", text
    )
    stem, unit = (
        (parts[1], parts[2].strip()) if parts and not re.fullmatch(_TIME, text) else (text, "")
    )
    unit = unit.replace("μ", "u")
    if re.fullmatch(_TIME, stem):
        return TimeName("time", unit)
    if re.fullmatch(_DATE, stem):
        return TimeName("date", unit)
    if stem in ("t", "ts") and (not unit or unit in SECONDS_IN):
        return TimeName("hint", unit)
    if text in SECONDS_IN and len(text) > 1 and text != "hr":  # HR is a heart rate.
        return TimeName("hint", text)
    counts = re.fullmatch(_COUNTER, text) or heading in _R_ROW_NAMES
    return TimeName("counter") if counts else None


def names_time(heading: str) -> bool:
    name = time_name(heading)
    return heading == "t" or (name is not None and name.role in ("time", "date"))
