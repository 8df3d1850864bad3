"""Seeded property tests, and fixtures for the reference files and for a browser."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

PHONE, LAPTOP = 360, 1280  # widths in pixels, at which no page may scroll sideways


@pytest.fixture(scope="session")
def reference_data():
    """The folder of other people's data files, which the project does not ship."""
    folder = os.environ.get("HHCORE_REFERENCE_DATA")
    if not folder:
        pytest.skip("needs the reference files: set HHCORE_REFERENCE_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture
def tab():
    """An offline browser tab. `tab.check()` examines its page and counts the equations drawn."""
    from playwright.sync_api import sync_playwright

    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("needs Chromium on the PATH")
    faults = []

    def check():
        if page.locator(".math").count():
            page.evaluate("MathJax.startup.promise.then(() => true)")
        equations = page.locator(".math mjx-container > svg").count()
        assert equations == page.locator(".math").count(), page.url
        assert page.locator("mjx-merror, [data-mjx-error]").all_text_contents() == [], page.url
        assert page.evaluate("[...document.images].every(i => i.naturalWidth && i.alt)"), page.url
        for width in (PHONE, LAPTOP):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width, page.url
        assert faults == []
        return equations

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page(offline=True)
        page.on("pageerror", faults.append)
        page.on("requestfailed", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.check = check
        yield page


@pytest.fixture
def run(capsys):
    """Run the `hhcore` command, and give its status, output and errors."""
    from hhcore.cli import main

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
