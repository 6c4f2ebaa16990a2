import shutil

import pytest

from tests.support import missing


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        missing("browser", "there is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def open_page(browser, tmp_path):
    """Writes a result's page, and opens it offline. Any dialog, script error or request fails the test."""
    page, path, surprises = browser.new_page(offline=True), tmp_path / "page.html", []
    for event in ("dialog", "pageerror"):
        page.on(event, lambda what: surprises.append(what))
    page.on("request", lambda request: request.url == path.as_uri() or surprises.append(request))

    def written(write, result):
        write(result, path)
        page.goto(path.as_uri())
        return page

    yield written
    page.close()
    assert surprises == []
