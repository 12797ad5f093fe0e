"""``bitmend build``."""

import warnings

import click

import bitmend
from bitmend.build.builder import check_file_name
from bitmend.cli import options
from bitmend.cli.output import compile_notice, plain, print_json, print_table, showing_progress
from bitmend.design.family import family_of


@click.command()
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True, type=options.INPUT)
@options.device_option("Such as hx1k, xc4vfx12, island16 or a TOML file.", required=True)
@click.option("--pcf", type=options.INPUT, help="The pin file. Other ports get free pins.")
@click.option("--package", metavar="NAME", help="The package, unless it is the usual one.")
@click.option("--avoid", type=options.INPUT, help="Defects and tiles to keep away from.")
@click.option("--top", metavar="MODULE", help="The top module, if the source leaves it open.")
@click.option(
    "--seed", type=int, default=1, show_default=True, help="Another gives another layout."
)
@click.option("--out", type=options.OUTPUT, required=True, help="The bitstream.")
@options.as_json
def command(
    *,
    sources: tuple[str, ...],
    device: str,
    pcf: str | None,
    package: str | None,
    avoid: str | None,
    top: str | None,
    seed: int,
    out: str,
    as_json: bool,
) -> None:
    """Place and route a design from BLIF, Yosys's JSON or Verilog.

    The pins that it used go beside the bitstream, in a .pcf or .ucf file of the same name.

    \b
    Example:
      bitmend build design.v --device hx1k --pcf design.pcf --out design.bin
    """
    check_file_name(device, out)
    with compile_notice(), showing_progress() as progress:
        built = bitmend.build_design(
            sources,
            device,
            pcf=pcf,
            avoid=avoid or (),
            package=package,
            top=top,
            seed=seed,
            progress=progress,
        )
    pin_file, part = built.write(out), built.bitstream.part
    if pcf is None and family_of(part).rules(part).pad.drives_only_named_pins:
        message = f"with no --pcf, any pin may be driven: check {pin_file} against the board"
        warnings.warn(message, bitmend.BitmendWarning, stacklevel=1)
    if as_json:
        print_json(
            {
                "out": out,
                "pcf": str(pin_file),
                "part": part.name,
                "package": built.package,
                "resources": {
                    kind: {"used": used, "available": available}
                    for kind, (used, available) in built.resources.items()
                },
                "critical_path_ns": round(built.critical_path, 3),
                "unused_inputs": built.unused_inputs,
            }
        )
        return
    click.echo(plain(f"{out}: {part.name} in package {built.package}; pins in {pin_file}"))
    print_table([("cell", "used", "of"), *((kind, *n) for kind, n in built.resources.items())])
    if built.critical_path:
        click.echo(
            f"critical path {built.critical_path:.2f} ns ({1e3 / built.critical_path:.1f} MHz)"
        )
    if built.unused_inputs:
        click.echo(f"inputs left out, since nothing reads them: {len(built.unused_inputs):,}")
