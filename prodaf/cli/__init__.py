"""The `prodaf` command. Each subcommand imports the library only once it runs, so help is quick."""

from typing import Annotated

import typer

from prodaf.cli import runs
from prodaf.cli.check import check
from prodaf.cli.export import export
from prodaf.cli.fit import fit
from prodaf.cli.new import new
from prodaf.cli.report import report
from prodaf.cli.run import run
from prodaf.cli.schema import schema
from prodaf.version import __version__

# Plain help, because loading rich's layout would take longer than all the rest.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(new)
app.command()(check)
app.command()(run)
app.command()(report)
app.command()(fit)
app.command()(export)
app.command()(schema)
app.add_typer(runs.app, name="runs")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"prodaf {__version__}")
        raise typer.Exit


@app.callback()
def _prodaf(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Structural reliability with expensive black-box solvers."""


def main() -> None:
    app(prog_name="prodaf")
