"""The workbench in Chromium. The fixture `page` fails a test on any error in the console."""

import csv
from pathlib import Path

import pytest
from playwright.sync_api import expect

import bitmend
from support import example
from support.browser import watching
from support.virtex import with_fabric
from support.workbench import EXAMPLE, held

BIT = "X2Y5B0[39]"
MARKUP = "<script>console.error(1)</script><img/src=x>"


def visit(page, client, place=""):
    page.goto(client.address + place)
    page.wait_for_selector("body[data-ready]")


def choose_files(page, button, *paths):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name=button).first.click()
    chooser.value.set_files(paths)


def run(page, button):
    """The headline of what comes of it."""
    with page.expect_response("**/start"):
        page.get_by_role("button", name=button).click()
    expect(page.get_by_role("button", name=button)).to_be_enabled()
    assert page.get_by_role("alert").all_inner_texts() == []
    return page.inner_text("#title")


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name, exact=True).click()
    assert started.value.suggested_filename == name
    return started.value.path()


def find(page, text):
    page.get_by_role("searchbox").fill(text)
    page.keyboard.press("Enter")


def click_on(page, bit):
    point = page.evaluate("bit => document.getElementById('map').chipMap.pointOf(bit)", bit)
    page.click("#map canvas", position=point)


@pytest.mark.parametrize(
    ("script", "complaint"),
    [("console.error('oh')", "console: oh"), ("throw new Error('oh')", "uncaught: oh")],
)
def test_a_page_that_goes_wrong_fails_its_test(shared_page, script, complaint):
    with pytest.raises(AssertionError, match=complaint), watching(shared_page) as page:
        page.set_content(f"<script>{script}</script>")


def test_from_a_bitstream_through_a_campaign_and_a_planted_defect_to_the_healed_file(page, client):
    explanation, stimulus = example.campaign().explain(BIT), example.stimulus()
    verdicts = example.campaign().summary()["verdicts"]
    visit(page, client)

    choose_files(page, "Add files", example.ASC, example.PCF, "short.csv")
    expect(page.locator("#title")).to_have_text("design.asc on the hx1k")
    expect(page.locator("[name=clocks]")).to_have_value("clk")
    assert f"{verdicts['critical']:,}" in run(page, "Run the campaign")
    assert page.locator("#figures dd").first.inner_text() == f"{verdicts['critical']:,}"

    for _ in "the tile", "into it", "the bit":
        click_on(page, BIT)
    page.get_by_role("button", name="Plant stuck at 1").click()
    assert page.inner_text(".map-sentence") == explanation.sentence.replace("`", "")
    symptom, wave = explanation.symptoms[0], page.locator("#waves .wave").nth(1)
    assert page.text_content("#waves .marked") == str(symptom.cycle)
    assert wave.locator("code").inner_text() == symptom.output
    assert wave.locator(".faulty .wrong").get_attribute("d").startswith(f"M{16 * symptom.cycle} ")

    assert run(page, "Heal the chip").startswith("Healed")
    assert f"--twin --defect '{BIT} sa1'" in page.inner_text("#command")
    healed = bitmend.open_design(download(page, "healed.asc"), pcf=example.PCF, clocks="clk")
    good = bitmend.simulate(example.design(), stimulus)
    assert bitmend.simulate(example.design(), stimulus, faults=[f"{BIT} sa1"]) != good
    assert bitmend.simulate(healed, stimulus, faults=[f"{BIT} sa1"]) == good


def test_a_virtex_tests_itself_with_the_faults_of_a_list(page, client):
    with_fabric("xc4vfx12")
    Path("list.txt").write_text("# in the DSP block at X20Y0\nBb0r1c19f18w37b29 sa0\n")
    visit(page, client)

    page.get_by_role("radio", name="Self-test").check()
    page.get_by_label("Device").select_option("xc4vfx12")
    expect(page.locator("#title")).to_contain_text("xc4vfx12")
    page.get_by_role("combobox", name="Suite").select_option("dsp")
    page.get_by_role("combobox", name="Download").select_option("partial")
    choose_files(page, "Load a list", "list.txt")
    expect(page.get_by_label("Defect list")).to_have_value("uploads/list.txt")

    answer = run(page, "Run the self-test")

    assert answer.startswith("The chip is faulty")
    assert "dsp --download partial" in page.inner_text("#command")
    expect(page.get_by_role("complementary").get_by_role("button").first).to_have_text("X20Y0")
    page.get_by_role("radio", name="Report").check()
    expect(page.frame_locator("iframe").locator("h1")).to_have_text(answer)


def test_a_net_that_is_named_like_markup_or_a_formula_stays_text(page, client):
    text = example.ASC.read_text().replace(" rx_done\n", f" {MARKUP}\n")
    Path("design.asc").write_text(text.replace(" rx_level\n", " =1+1\n"))
    Path("design.pcf").write_text(example.PCF.read_text().replace("frame_bad", "<i>bad</i>"))
    on_level = next(o.fault for o in example.campaign().outcomes("critical") if o.net == "rx_level")
    job = client.run(action="campaign", **EXAMPLE, faults=f"{BIT}\n{on_level}")
    visit(page, client, f"#run={job['run']}")

    find(page, BIT)
    expect(page.locator("#waves")).to_contain_text("<i>bad</i>")
    assert MARKUP in page.inner_text(".map-sentence")
    with open(download(page, "verdicts.csv")) as sheet:
        assert [row["net"] for row in csv.DictReader(sheet)] == [MARKUP, "'=1+1"]

    page.get_by_role("button", name="Open the example", include_hidden=True).dispatch_event("click")
    page.get_by_label("Faults", exact=True).fill("<i>bad</i>")
    expect(page.locator("#title")).to_have_text("design.asc on the hx1k")
    page.get_by_role("button", name="Run the campaign").click()
    expect(page.get_by_role("alert")).to_contain_text("<i>bad</i>")
    assert "<i>bad</i>" in page.inner_text("#log")
    assert page.locator("main i, #stage img, main script").count() == 0


def test_a_job_outlives_its_page_and_the_keyboard_reaches_every_control(page, client):
    with held(client.bench):
        client.post("start", action="campaign", **EXAMPLE, faults=BIT)
        visit(page, client)
        expect(page.get_by_role("button", name="Cancel")).to_be_focused()
        page.keyboard.press("Enter")
        expect(page.locator("#title")).to_have_text("The campaign stops at its next step")
    page.get_by_role("button", name="Resume").press("Enter")
    find(page, BIT)
    page.wait_for_selector("#waves")
    page.locator("#design summary").press("Enter")

    controls = page.locator(
        ":is(a, button, input, select, textarea, summary, canvas, [tabindex='0'])"
    )
    controls = controls.and_(page.locator(":visible:not(:disabled, [type=radio]:not(:checked))"))
    page.evaluate("addEventListener('focusin', ({ target }) => target.dataset.reached = true)")
    page.get_by_role("radio", name="Campaign").focus()
    for _ in range(count := controls.count()):
        page.keyboard.press("Tab")

    assert count > 30
    assert controls.and_(page.locator("[data-reached]")).count() == count
    page.get_by_role("radio", name="Campaign").press("ArrowRight")
    expect(page.get_by_role("button", name="Heal the chip")).to_be_visible()
