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
_DATE = (
    r"dates?(?: ?/? ?time)?(?: utc)?|(?:mess )?datum|fecha|дата|日期"
    r"|(?:obs|observation|trade|calendar|serial) date|yyyy ?(?:mm ?(?:dd)?(?: ?hh)?|ddd|q)|ymd"
)
_YEAR = r"years?|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno|jaar|год|年"
_PERIODS = {
    "years": rf"(?:(?:dec|decimal|frac|fractional|calendar|water|fiscal) ?)?(?:{_YEAR})"
    r"(?: ?(?:ad|ce|dec|decimal|frac|fraction))?|(?:dec|decimal) ?date|date decimal",
    "quarters": r"(?:year ?)?(?:quarters?|qtr)|quartal",
    "months": r"(?:year ?)?months?|monat|mois",
    "weeks": r"(?:year ?|epi ?)?weeks?|woche|semaine",
    "days": r"doy|day (?:of year|number|no)|julian day|tag|jour",
    "samples": r"period",
    "mjd": r"mjd",
    "jd": r"jd|julian date",
    "datenum": r"datenum",
    "years bp": r"(?:(?:age|cal|k?yrs?|years?|ka)\W+)+(?:bp|b2k)\W?",
}
_COUNTER = (
    r"index|idx|i|n|no|nr|#|id|obs|unnamed: 0(?: \d)?"
    r"|(?:samples?|row|frame|step|scan|record|epoch)(?: index| number| no| ?#)?"
)
_R_ROW_NAMES = ("X", "...1")  # What R calls a column of row names that it has read back.
_UNITS = "|".join(SECONDS_IN).casefold()


@dataclass(frozen=True)
class TimeName:
    """A "hint" (T, ms) or a "period" (year) names time only if the column runs one way.

    A "counter" counts rows.
    """

    role: Literal["time", "date", "hint", "period", "counter"]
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
    if " since " in unit:  # With the points of its date intact.
        unit = re.split(r"[()\[\]]", heading)[-2]
    if re.fullmatch(_TIME, stem):
        return TimeName("time", unit)
    if re.fullmatch(_DATE, stem):
        return TimeName("date", unit)
    for period, names in _PERIODS.items():
        if re.fullmatch(names, text) or (unit in ("ad", "ce") and re.fullmatch(names, stem)):
            return TimeName("period", period)
    if stem in ("t", "ts") and (not unit or unit in SECONDS_IN):
        return TimeName("hint", unit)
    if text in SECONDS_IN and len(text) > 1 and text != "hr":  # HR is a heart rate.
        return TimeName("hint", text)
    counts = re.fullmatch(_COUNTER, text) or heading in _R_ROW_NAMES
    return TimeName("counter") if counts else None


def names_time(heading: str) -> bool:
    name = time_name(heading)
    return heading == "t" or (name is not None and name.role in ("time", "date"))


def _named(heading: str, stems: str) -> bool:
    pattern = rf"(?:{stems})(?:[ _.]?(?:id|no|nr|num|number|index|idx|name|code|#))?"
    return re.fullmatch(pattern, heading.strip(), re.IGNORECASE) is not None


def names_trials(heading: str) -> bool:
    return _named(heading, "trials?|epochs?|sweep|repetition|replication|realisation|realization")


def names_places(heading: str) -> bool:
    """Whether a column says whose values a row holds."""
    return _named(heading, "station|stn|site|subject|participant|patient|ticker")
