"""How the command line names the domains of a triplicated design."""

import click

__all__ = ["domain_option"]

domain_option = click.option(
    "--domain",
    "domains",
    metavar="PATTERN",
    multiple=True,
    help="The registers of one TMR domain, such as '*_a*'; give three.  [default: by structure]",
)
