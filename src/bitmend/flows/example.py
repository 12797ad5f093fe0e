"""The example design, which comes with the package."""

from pathlib import Path

from bitmend.errors import InputError
from bitmend.files import write_bytes

__all__ = ["copy_example"]

_FILES = "design.v", "design.pcf", "design.asc", "stimulus.csv"


def copy_example(folder: Path) -> list[Path]:
    """Its source, pins, bitstream and stimulus. A file that was changed is never replaced."""
    package = Path(__file__).parents[1]
    installed, in_checkout = package / "example", package.parents[1] / "examples" / "telemetry"
    example = installed if installed.is_dir() else in_checkout
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
    copies = {folder / name: (example / name).read_bytes() for name in _FILES}
    for path, contents in copies.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != contents):
            raise InputError(
                f"{path}: the demo would replace this file",
                hint="move it, or work in another folder",
            )
    for path, contents in copies.items():
        write_bytes(path, contents)
    return list(copies)
