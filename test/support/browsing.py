"""A real Chromium, and what the tests of the page do with it."""

import io
import os
import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PAINTED = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


@contextmanager
def chromium():
    api = pytest.importorskip("playwright.sync_api")
    program = os.environ.get("CSCFG_CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not on the PATH, and CSCFG_CHROMIUM does not name it")
    api.expect.set_options(timeout=30_000)
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@contextmanager
def watched_page(browser, width=1280, height=800):
    """Give a page. Any error of a script, or any request to another machine, fails the test."""
    page, troubles = browser.new_page(viewport={"width": width, "height": height}), []
    page.on("pageerror", troubles.append)
    page.on("console", lambda said: said.type == "error" and "net::" not in said.text and troubles.append(said.text))
    page.on("request", lambda ask: urlsplit(ask.url).hostname in (None, "127.0.0.1") or troubles.append(ask.url))
    try:
        yield page
    finally:
        page.close()
    assert [trouble for trouble in troubles if "WebSocket" not in str(trouble)] == []


def expect(locator):
    from playwright.sync_api import expect

    return expect(locator)


def run(page, module, function, argument=None):
    """Call a function of JavaScript with one of the page's modules, and an argument."""
    return page.evaluate(f"async argument => ({function})(await import('page/{module}.js'), argument)", argument)


def look_at(page, box):
    run(page, "map/view", "({frame}, box) => frame(box)", box)


def pixel_of(page, x, y):
    point = run(page, "map/view", "({map}, [x, y]) => map.latLngToContainerPoint([y, x])", [x, y])
    box = page.locator("#map").bounding_box()
    return box["x"] + point["x"], box["y"] + point["y"]


def colours_at(page, *places):
    """Return what is on the screen at places of the map frame."""
    from matplotlib.image import imread

    page.evaluate(PAINTED)
    pixels = [pixel_of(page, *place) for place in places]
    picture = imread(io.BytesIO(page.screenshot()))
    return [np.rint(255 * picture[int(y), int(x), :3]).astype(int).tolist() for x, y in pixels]
