"""What the page of a campaign needs. Every figure on it is one of the campaign's assessment."""

from collections.abc import Mapping
from typing import Any

from bitmend.campaign.assess import assess_campaign
from bitmend.campaign.result import findings_of, open_campaign
from bitmend.progress import Progress
from bitmend.report.maps import VERDICTS, map_of_campaign, map_of_design
from bitmend.report.run import Run

__all__ = ["of_campaign"]


def of_campaign(
    run: Run, questions: Mapping[str, Any], progress: Progress, *, sentences: bool = True
) -> dict[str, Any]:
    campaign = open_campaign(run.folder)
    assessed = assess_campaign(campaign, **questions).summary()
    if "accumulation" in assessed:  # no one bit is to blame for a trial
        chip_map = map_of_design(campaign.design)
    else:
        chip_map = map_of_campaign(campaign, sentences=sentences, progress=progress)
    return {
        "assessed": assessed,
        "result": campaign.summary(),
        "model": findings_of(campaign).model,
        "verdicts": VERDICTS,
        "map": chip_map,
    }
