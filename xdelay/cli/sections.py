"""A command's help, with the common options first and the others under headings."""

import click

_COMMON = {"output", "figure", "method", "max_delay", "window", "everything", "read_channels"}
_COMMON |= {"positions", "kind", "source", "target", "by", "overwrite", "help"}
_PREPROCESSING = {"reference", "reference_exclude", "bipolar_pairs", "hum", "passband"}
_PREPROCESSING |= {"new_rate", "cycles"}
_HEADINGS = ["Common options", "More options", "Options of some methods"]
_HEADINGS += ["Preprocessing", "Reading the files", "Computing"]


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [p for p in self.get_params(ctx) if isinstance(p, click.Option)]
        options.sort(key=lambda option: (option.name != "output", option.name == "read_channels"))
        for heading in _HEADINGS:
            records = [o.get_help_record(ctx) for o in options if _heading_of(o) == heading]
            if records:
                with formatter.section(heading):
                    formatter.write_dl(list(filter(None, records)))


def _heading_of(option: click.Option) -> str:
    name = option.name or ""
    common, more, of_methods, preprocessing, reading, computing = _HEADINGS
    if name in _COMMON:
        return common
    if name in _PREPROCESSING:
        return preprocessing
    if name.startswith("read_"):
        return reading
    if name in ("workers", "scheduler"):
        return computing
    return of_methods if (option.help or "").startswith("(") else more
