"""An analysis as HTML. The template escapes all that it is given."""

from collections.abc import Sequence
from typing import Any

import jinja2

from xdelay.core.channels import listing
from xdelay.core.durations import in_words
from xdelay.core.progress import counted, without_progress
from xdelay.inference.verdicts import DOUBTS, VERDICTS, counted_pairs
from xdelay.plotting.found import Found, found_in
from xdelay.reporting import pictures, sentences
from xdelay.reporting.analysis import Analysis
from xdelay.reporting.facts import facts_of

_MOST_BYTES = 11_000_000  # Of the links' figures. The weakest links then go without.
_MOST_EVENTS = 12


def page_of(analysis: Analysis, title: str, origin: Sequence[str]) -> str:
    table, n_channels = analysis.table, len(analysis.recording.channels)
    found = found_in(table)
    links = [link for link in found if link.verdict == "link"]
    figures, size = [], 0
    for link in counted(links, "Drawing links"):
        if size < _MOST_BYTES:
            with without_progress():
                figures.append(pictures.link_picture(analysis, link))
            size += len(figures[-1])
    rows = [_row(analysis, link) for link in found]
    counts, events = counted_pairs(table), analysis.events
    texts = events["text"].value_counts() if events is not None and "text" in events else {}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        title=title,
        facts=list(facts_of(analysis.recording)),
        caution=sentences.caution(table),
        findings=list(sentences.findings(analysis, links, len(found) - len(links))),
        network=pictures.network_picture(table) if links else None,
        arrival=None if analysis.arrival is None else pictures.arrival_picture(analysis.arrival),
        is_wave=analysis.is_wave,
        links=[row for row in rows if row["verdict"] == "link"],
        figures=figures,
        doubts=[
            (doubt, VERDICTS[doubt], counts[doubt], [r for r in rows if r["verdict"] == doubt])
            for doubt in DOUBTS
            if doubt in counts
        ],
        traces=pictures.traces_picture(analysis),
        n_traces=min(n_channels, pictures.MOST_TRACES),
        n_channels=n_channels,
        events=list(texts.items())[:_MOST_EVENTS],
        more_events=max(len(texts) - _MOST_EVENTS, 0),
        diagnosis=[
            (finding, "all channels" if len(names) == n_channels > 2 else listing(names), advice)
            for finding, names, advice in analysis.diagnosis.to_numpy()
        ],
        cautions=analysis.cautions,
        methods=sentences.methods(analysis),
        citations=sentences.CITATIONS,
        code=sentences.code(analysis, origin),
    )


def _row(analysis: Analysis, link: Found) -> dict[str, Any]:
    pace = analysis.recording.pace
    p_value, sign = (
        analysis.table[name].loc[link.source, link.target].item() for name in ("p_value", "sign")
    )
    ends = dict.fromkeys(in_words(end[0], pace) for end in (link.lower, link.upper))
    return vars(link) | {
        "delay": in_words(link.delays[0], pace),
        "interval": " to ".join(ends),
        "sign": {1: "positive", -1: "negative"}.get(sign, "nonlinear"),
        "p_value": p_value,
    }
