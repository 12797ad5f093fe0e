"""The report of a campaign, in a browser."""

import hashlib
import json

import pytest
from click.testing import CliRunner
from playwright.sync_api import expect

import bitmend
from bitmend.cli import main
from bitmend.runs.store import resuming
from support import example

RATE = "--rate", "configuration=2e-7/bit/day", "--mission", "30days"
BIT = "X1Y8B0[23]"
HOSTILE = "</script><script>alert(1)</script><img src=x>", "=1+1", "__proto__"


def command(*words):
    return CliRunner().invoke(main, list(map(str, words)))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign") / "run"
    bitmend.run_campaign(example.design(), example.stimulus(400), out=folder)
    assert command("report", folder, *RATE, "--out", folder / "page.html").exit_code == 0
    return folder


def show(page, folder):
    page.goto((folder / "page.html").as_uri())
    page.wait_for_selector("#map[data-drawn]")
    return page.get_by_role("complementary", name="Selection")


def report(page, folder, design=None, **settings):
    stimulus = example.stimulus()
    bitmend.run_campaign(design or example.design(), stimulus, out=folder, **settings)
    bitmend.write_report(folder, folder / "page.html")
    return show(page, folder)


def search(page, text):
    page.get_by_role("searchbox").fill(text)
    page.keyboard.press("Enter")


def click(page, name):
    page.locator("canvas").click(position=page.evaluate("name => chipMap.pointOf(name)", name))


def colours_at(page, tile):
    """Those of a small square in the tile, beside its count."""
    return page.evaluate(
        """tile => {
            chipMap.paint();
            const { x, y } = chipMap.pointOf(tile);
            const { data } = chipMap.canvas.getContext("2d").getImageData(x - 16, y - 2, 6, 6);
            return [...new Set(new Uint32Array(data.buffer))];
        }""",
        tile,
    )


def test_it_leads_with_the_figures_of_assess_and_a_click_explains_a_bit(page, run):
    assessed = json.loads(command("assess", run, *RATE, "--json").stdout)
    critical, campaign = assessed["counts"]["critical"], bitmend.open_campaign(run)
    explanation = campaign.explain(BIT)
    digest = hashlib.sha256(campaign.design.configuration.packed.tobytes()).hexdigest()

    panel = show(page, run)

    answer = f"Between {critical['low']:,} and {critical['high']:,} of 256,768 bits"
    expect(page.locator("h1")).to_contain_text(answer)
    low, high = page.locator(".figures .wide .value").inner_text().replace(",", "").split(" to ")
    fit = assessed["rate"]["fit"]
    assert 0.99 * fit["low"] < float(low) <= fit["low"] < fit["high"] <= float(high)
    expect(page.locator("main")).to_contain_text("flip-flop bits, since the run")
    expect(page.locator("main")).to_contain_text(digest)

    for name in "X1Y8", "X1Y8", BIT:
        click(page, name)
    expect(panel).to_contain_text(f"{BIT}critical by cycle {explanation.outcome.first_cycle}")
    expect(panel.locator(".map-sentence")).to_have_text(explanation.sentence.replace("`", ""))

    search(page, "x11y2b5[40]")
    expect(panel).to_contain_text("X11Y2B5[40]unused")
    search(page, "rx_level")
    counts = campaign.summary()["nets"]["rx_level"]
    expect(panel.get_by_role("listitem").first).to_contain_text(f"critical{counts['critical']}")
    search(page, "no such thing")
    expect(panel).to_contain_text("No net or listed fault")


def test_keys_alone_lead_from_the_chip_to_a_bit(page, run):
    panel = show(page, run)

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    press(*["Tab"] * 6)
    expect(page.locator("canvas")).to_be_focused()
    press(*["ArrowLeft"] * 6, "Enter")
    expect(panel.locator("h3")).to_have_text("Tile X1Y8")
    press("Enter", "Enter")
    first = panel.locator("h3").inner_text()
    press("ArrowRight", "Enter")
    assert first.startswith("X1Y8B")
    assert panel.locator("h3").inner_text() not in (first, "Tile X1Y8")
    press("Tab", "Enter", "Shift+Tab", "Escape")
    expect(panel.locator("h3")).to_have_text("hx1k")


def test_hostile_names_stay_text(page, tmp_path):
    plain = example.design()
    renamed = dict(zip(("rst", "rx_level", "tx_load"), HOSTILE, strict=True))
    names = {wire: renamed.get(name, name) for wire, name in plain.net_names.items()}
    design = bitmend.Design(
        plain.configuration, package=plain.package, pads=plain.pads, clocks=["clk"], net_names=names
    )
    faults = [each.fault for each in example.campaign().outcomes("critical") if each.net in renamed]

    panel = report(page, tmp_path / "<b>run", design, faults=faults)

    expect(page.locator("main")).to_contain_text(HOSTILE[0])
    for name in HOSTILE:
        search(page, name)
        expect(panel.locator("h3")).to_have_text(f"Net {name}")
        panel.get_by_role("button").first.click()
        expect(panel).to_contain_text(f"on the net {name}")
    assert [page.locator(tag).count() for tag in ("script", "img", "b")] == [2, 0, 1]

    search(page, "X11Y2B5[40]")
    expect(panel).to_contain_text("not tried")


def test_bits_that_a_sample_left_out_do_not_look_unused(page, tmp_path):
    panel = report(page, tmp_path, sample=20)
    drawn = [outcome.fault for outcome in bitmend.open_campaign(tmp_path).outcomes()]
    tile = next(t for t in ("X1Y8", "X2Y9", "X2Y5") if not any(f.startswith(t) for f in drawn))

    assert len(colours_at(page, "X11Y2")) == 1
    assert len(colours_at(page, tile)) > 1
    search(page, BIT)
    expect(panel).to_contain_text("not tried")
    search(page, "X11Y2B5[40]")
    expect(panel).to_contain_text("unused")


def test_what_is_no_finished_run_is_refused_and_nothing_is_written(tmp_path):
    with resuming(tmp_path / "begun", "heal", {}):
        pass
    with resuming(tmp_path / "other", "grade", {}) as store:
        store.finish()
    out = tmp_path / "page.html"

    for words, complaint in (
        ([tmp_path], "not a run: there is no run.sqlite in it"),
        ([tmp_path / "begun"], "the run is not finished\nhint: run the same 'bitmend heal' again"),
        ([tmp_path / "other", *RATE], "only a campaign can be assessed, not a run of 'grade'"),
    ):
        result = command("report", *words, "--out", out)
        assert (result.exit_code, out.exists()) == (2, False)
        assert f"error: {words[0]}: {complaint}" in result.stderr
