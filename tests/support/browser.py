"""Chromium, for the tests of pages. A page that logs an error or calls outside fails its test."""

import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from support.outside import require

# Waits end as soon as their condition holds, so only a broken test takes this long.
PATIENCE_MS = 300_000
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium():
    require("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def new_page(browser, width=1280, height=800):
    with browser.new_context(viewport={"width": width, "height": height}) as context:
        context.set_default_timeout(PATIENCE_MS)
        yield context.new_page()


@contextmanager
def watching(page):
    """The page's complaints are raised at the end of the block, which leaves it blank."""
    complaints = []

    def check_message(message):
        if message.type == "error":
            complaints.append(f"console: {message.text}")

    def check_request(request):
        address = urlsplit(request.url)
        if address.scheme not in ("file", "data", "blob") and address.hostname != "127.0.0.1":
            complaints.append(f"outside request: {request.url}")

    listeners = {
        "console": check_message,
        "request": check_request,
        "weberror": lambda error: complaints.append(f"uncaught: {error.error}"),
    }
    for event, listener in listeners.items():
        page.context.on(event, listener)
    try:
        yield page
    finally:
        page.goto("about:blank")
        for event, listener in listeners.items():
            page.context.remove_listener(event, listener)
    assert not complaints, "\n".join(complaints)


@contextmanager
def watched_page(browser, width=1280, height=800):
    with new_page(browser, width, height) as page, watching(page):
        yield page
