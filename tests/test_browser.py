"""The watch that every test of a page relies on."""

import pytest

from support.browser import watched_page


@pytest.mark.parametrize(
    ("script", "complaint"),
    [("console.error('oh')", "console: oh"), ("throw new Error('oh')", "uncaught: oh")],
)
def test_a_page_that_goes_wrong_fails_its_test(browser, script, complaint):
    with pytest.raises(AssertionError, match=complaint), watched_page(browser) as page:
        page.set_content(f"<script>{script}</script>")
