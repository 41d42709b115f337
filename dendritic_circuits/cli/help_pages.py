"""The layout of --help: options under headings, and an example at the end."""

import click

HEADINGS = {
    "Data": "x y x_spikes y_spikes background inputs demo",
    "Circuit": "k parameters preset soma plasticity seed engine target",
    "Length of the run": "samples duration resume start_from",
    "Preparing the data": "prepare hold_out basis period delays quadratic lag",
    "Signals and spike trains": "sampling_rate spike_filter intervals where missing",
    "Reading files": "transpose transpose_only decimal time_unit time_column unit_column",
    "Output": "out figure overwrite as_json record checkpoint_every",
}
"""The options that stand under each heading, by their names in Python."""
MANY = 20
"""A command with fewer options lists them without headings."""


class Command(click.Command):
    """Its `epilog` is an example, without the program's name."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [own for own in self.get_params(ctx) if isinstance(own, click.Option)]
        records = {str(own.name): own.get_help_record(ctx) for own in options}
        shown = {name: record for name, record in records.items() if record}
        groups = {}
        for heading, names in HEADINGS.items() if len(shown) >= MANY else ():
            groups[heading] = [shown.pop(name) for name in names.split() if name in shown]
        for heading, rows in {"Options": list(shown.values()), **groups}.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Example"):
            formatter.write(f"  dendritic-circuits {self.epilog}\n")
