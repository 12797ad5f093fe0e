"""Teach IPython to display results. They cannot do it themselves: the map is on a higher floor."""

import sys

__all__ = ["SHOWN", "teach_display"]

SHOWN = (
    "bitmend.campaign.result.Campaign",
    "bitmend.diagnose.result.Diagnosis",
    "bitmend.flows.grade_result.Grade",
    "bitmend.flows.heal.Healing",
    "bitmend.selftest.run.SuiteResult",
)
"""By name, so that nothing is imported before there is something to show."""


def teach_display() -> None:
    if (ipython := sys.modules.get("IPython")) and (shell := ipython.get_ipython()):
        for name in SHOWN:
            shell.display_formatter.formatters["text/html"].for_type(name, _as_html)


def _as_html(result: object) -> str:
    from bitmend.gui.notebook import show

    return show(result).html
