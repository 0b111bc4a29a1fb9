"""`lagrangia methods`."""

import click

from lagrangia._cli.terminal import Page


@click.command(epilog="\b\nExample:\n  lagrangia solve model.mps --method flag")
def methods() -> None:
    """List the names that --method takes."""
    from lagrangia.methods._names import NAMED

    summaries = {"auto": "The default: chooses by the problem's structure and size"}
    summaries |= {name: entry.summary for name, entry in NAMED.items()}
    Page().table(("method", "what it is"), summaries.items(), align="<<")
