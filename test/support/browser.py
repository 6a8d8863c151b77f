"""The chromium on PATH, kept off the network. As a script, it photographs a report for the README:

python test/support/browser.py DIR/report.html picture.png [SECOND]
"""

import contextlib
import shutil
import sys
from pathlib import Path

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
_SOFTWARE_WEBGL = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        flags = ["--no-first-run", *_OFFLINE, *_SOFTWARE_WEBGL]
        with contextlib.closing(driver.chromium.launch(executable_path=CHROMIUM, args=flags)) as browser:
            yield browser


def new_page(browser, width, height):
    page = browser.new_page(viewport={"width": width, "height": height}, offline=True)
    page.set_default_timeout(120_000)
    return page


if __name__ == "__main__":
    report, picture, *second = sys.argv[1:]
    with chromium() as browser:
        page = new_page(browser, 1400, 850)
        page.goto("#".join([Path(report).absolute().as_uri(), *second]))
        page.wait_for_selector("#view[data-time]")
        page.screenshot(path=picture)
