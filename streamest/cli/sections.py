"""A command whose --help lists its flags under headings."""

from typing import Any

import click

CONNECTING = {"Connecting": "--brokers --client-config -X"}
WHAT_TO_COUNT = {"What to count": "--symbol --strip-schema-id --schema-registry"}


class SectionedCommand(click.Command):
    """`sections` has the flags of each heading, with spaces between them. The rest come last."""

    def __init__(self, *args: Any, sections: dict[str, str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._sections = sections

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {p.opts[0]: row for p in self.get_params(ctx) if (row := p.get_help_record(ctx))}
        for heading, flags in self._sections.items():
            with formatter.section(heading):
                formatter.write_dl([rows.pop(flag) for flag in flags.split()])
        with formatter.section("Other options"):
            formatter.write_dl(list(rows.values()))
