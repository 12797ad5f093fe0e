"""``python -m bitmend``."""

from bitmend.cli import main

main()
