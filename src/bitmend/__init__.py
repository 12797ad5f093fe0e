"""Inject, detect, locate and repair faults in SRAM FPGA bitstreams.

The public API is listed in ``__init__.pyi`` and described in docs/python.md; all else may change.
Each name is imported on first use, so that the command line starts at once.
"""

import lazy_loader

from bitmend.gui import ipython as _ipython

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_ipython.teach_display()
