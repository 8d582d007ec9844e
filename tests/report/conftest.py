import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed, so no page can be opened")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def open_page(browser):
    """Open a file in Chromium. The test fails if the page logs, throws, alerts or asks for anything else."""
    page, faults, opened = browser.new_page(offline=True), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.on("request", lambda asked: asked.url.startswith(("data:", *opened)) or faults.append(asked.url))

    def open_(file):
        opened.append(file.as_uri())
        page.goto(file.as_uri())
        return page

    yield open_
    page.close()
    assert faults == []
