"""``bitmend db``."""

import click

from bitmend.cli import options
from bitmend.cli.output import print_json, print_table
from bitmend.design.database import MAX_DATABASE_BYTES, Database
from bitmend.design.family import databases
from bitmend.errors import InputError
from bitmend.files import read_text


@click.group()
def command() -> None:
    """Get the device databases that do not come with bitmend.

    They are kept in your data folder, or in the one that BITMEND_DB names.

    \b
    Example:
      bitmend db fetch virtex4
    """


@command.command("list")
@options.as_json
def list_databases(*, as_json: bool) -> None:
    """Show which databases there are, and which are installed.

    \b
    Example:
      bitmend db list
    """
    _show(list(databases().values()), as_json)


@command.command()
@click.argument("family")
@click.option("--from", "mirror", metavar="URL", help="Another address of the same file.")
@options.as_json
def fetch(*, family: str, mirror: str | None, as_json: bool) -> None:
    """Download a family's database, and check its SHA-256.

    \b
    Example:
      bitmend db fetch virtex4
    """
    if (database := databases().get(family.lower())) is None:
        raise InputError(
            f"there is no database to fetch for '{family}'",
            hint=f"only these need one: {', '.join(databases())}",
        )
    if database.state() != "installed":
        database.fetch(mirror)
    _show([database], as_json)


@command.command()
@click.argument("file", type=options.INPUT)
@options.as_json
def add(*, file: str, as_json: bool) -> None:
    """Install a database from a copy. It is known by its SHA-256.

    \b
    Example:
      bitmend db add virtex4.txt
    """
    text, known = read_text(file, limit=MAX_DATABASE_BYTES), databases().values()
    if (database := next((each for each in known if each.matches(text)), None)) is None:
        raise InputError(
            f"{file}: not a database that bitmend reads, or another version of one",
            hint=f"it reads {', '.join(each.url for each in known)}",
        )
    database.install(text)
    _show([database], as_json)


def _show(chosen: list[Database], as_json: bool) -> None:
    facts = [
        {
            "family": database.family,
            "state": database.state(),
            "file": str(database.path),
            "source": database.url,
            "sha256": database.sha256,
            "credit": database.credit,
        }
        for database in chosen
    ]
    if as_json:
        print_json({"databases": facts})
    else:
        print_table([row for each in facts for row in each.items()])
