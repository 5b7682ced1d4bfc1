"""The page in a real Chromium, used as a reader would use it."""

import io
import os
import shutil

import numpy as np
import pytest

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.report.page import write_report

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    chromium = os.environ.get("CSCFG_CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("Chromium is not on the PATH, and CSCFG_CHROMIUM does not name it")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def view(browser):
    """Open a result's report with no network. Any script error, or any request but for the page, fails the test."""
    page, troubles = browser.new_page(offline=True, viewport={"width": 1200, "height": 800}), []
    page.on("pageerror", troubles.append)
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("request", lambda request: request.url.endswith("/report.html") or troubles.append(request.url))

    def view(folder):
        assert main(["report", str(folder)]) == 0
        page.goto((folder / "report.html").as_uri())
        return page

    yield view
    page.close()
    assert troubles == []


def pixel_of(page, x, y):
    point = page.evaluate("([x, y]) => map.latLngToContainerPoint([y, x])", [x, y])
    box = page.locator("#map").bounding_box()
    return box["x"] + point["x"], box["y"] + point["y"]


def colours_at(page, *places):
    """Return what is on the screen at places of the map frame."""
    from matplotlib.image import imread

    pixels = [pixel_of(page, *place) for place in places]
    picture = imread(io.BytesIO(page.screenshot()))
    return [np.rint(255 * picture[int(y), int(x), :3]).astype(int).tolist() for x, y in pixels]


def test_a_line_is_broken_where_its_track_leaps(view, make_result):
    path = {"t": [0, 1, 2, 3, 4], "x": [0, 30, 60, 260, 290], "y": [0] * 5}
    assert view(make_result()).evaluate("path => linesOf(path).map(line => line.length)", path) == [3, 2]


def test_the_map_shows_the_chosen_moment(view, make_result):
    page = view(make_result())
    page.fill("#time", "2")
    page.get_by_label("Street names").uncheck()
    places = (23, 4), (20, -20), (40, 9), (23, 22), (100, 50), (50, 70)
    vehicle, detection, in_ellipse, past_ellipse, predicted, block = colours_at(page, *places)
    assert (vehicle, detection) == ([0x6B, 0x77, 0x85], [0, 0, 0])
    assert predicted[2] < 60 < 190 < predicted[1]
    assert block == past_ellipse != in_ellipse
    assert page.locator(".aircraft svg").is_visible()
    page.fill("#time", "8")
    vehicle, gone, alerted_block = colours_at(page, (83, 4), (20, -20), (50, 70))
    assert vehicle == [0, 0x72, 0xB2]
    assert gone != detection and alerted_block[0] < block[0] - 30


def test_the_slider_the_chart_and_the_tables_are_linked(view, make_result):
    page = view(make_result())
    assert page.inner_text("#figures").split("\n")[-5::2] == ["5.0 m", "1.0 m/s", "50.0%"]
    assert page.inner_text("#counts").split() == ["scans", "out", "of", "order", "3"]
    page.fill("#time", "1")
    assert page.locator("#chances b").all_inner_texts() == ["80%", "20%"]
    assert "2023-11-14 22:13:21 UTC" in page.inner_text("#clock")
    chart = page.locator(".chart").first
    chart.click(position={"x": chart.bounding_box()["width"] - 3, "y": 50})
    assert (page.input_value("#time"), page.locator("#chances b").all_inner_texts()) == ("9", ["5%", "95%"])
    page.mouse.click(*pixel_of(page, 200, 100))
    assert page.inner_text("#track h2").startswith("Track 2")
    page.locator("#alerts tbody tr").nth(1).click()
    assert (page.input_value("#time"), page.inner_text("#track h2")[:7]) == ("7", "Track 1")
    page.fill("#search", "patrol")
    assert page.locator("#tracks tbody tr").count() == 1


def test_play_pan_and_zoom(view, make_result):
    from playwright.sync_api import expect

    page = view(make_result())
    page.fill("#time", "0")
    page.select_option("#speed", "20")
    page.click("#play")
    expect(page.locator("#time")).to_have_value("9")
    expect(page.locator("#play")).to_have_attribute("aria-label", "Play")
    before = pixel_of(page, 0, 0)
    page.mouse.move(300, 300)
    page.mouse.down()
    page.mouse.move(360, 300, steps=3)
    assert pixel_of(page, 0, 0) == (before[0] + 60, before[1])
    page.mouse.up()
    scale = page.locator(".leaflet-control-scale-line")
    style = scale.get_attribute("style")
    page.get_by_label("Zoom in").click()
    expect(scale).not_to_have_attribute("style", style)


def test_hostile_names_stay_text(view, make_result, hostile):
    page = view(make_result())
    page.mouse.move(*pixel_of(page, 150, 100))
    for part in ("#alerts", "#track", "#place"):
        assert hostile in page.text_content(part)
    assert hostile in page.locator(".street").all_text_contents()
    assert (page.inner_text("h1"), page.title()) == ("<b>run", "<b>run · tracking report")
    assert page.locator("img, h1 b, #alerts b").count() == 0


def test_a_result_with_no_truth_and_one_with_nothing(view, make_result):
    assert "RMS" not in view(make_result(truth=False)).inner_text("body")
    page = view(make_result(scans=0))
    page.click("#play")
    assert "No track was confirmed" in page.inner_text("#track")


def test_a_new_run_removes_the_old_report(make_result):
    page = write_report(make_result())
    assert {path.name for path in page.parent.iterdir()} >= {"report.html", "tracks.geojson"}
    assert {path.name for path in make_result().iterdir()}.isdisjoint({"report.html", "tracks.geojson"})


def test_a_damaged_result_leaves_the_old_report_whole(make_result):
    page = write_report(make_result())
    before, scene = page.read_bytes(), page.with_name("scene.jsonl")
    scene.write_text(scene.read_text().replace('"points"', '"dots"'))
    with pytest.raises(InputError, match="is damaged"):
        write_report(page.parent)
    assert page.read_bytes() == before


def test_the_page_shows_what_was_learnt_and_what_was_mended(view, tmp_path):
    faults = {"heading_error_deg": 2, "doppler": "reversed", "revisit_interval": 1, "duration": 25, "traffic": 15}
    settings = [f"--set=simulator.{name}={value}" for name, value in faults.items()]
    assert main(["simulate", "--map", "grid:8x8:150", "--out", str(tmp_path), *settings]) == 0
    assert main(["track", str(tmp_path / "detections.csv"), "--map", "grid:8x8:150", "--out", str(tmp_path)]) == 0
    page = view(tmp_path)
    findings = page.locator("#findings").inner_text()
    assert "A correction was learnt" in findings and "Mended: the range rate has the wrong sign" in findings
    heading = page.locator("#numbers tr", has_text="heading_deg").locator("td").nth(1).inner_text()
    assert float(heading) == pytest.approx(-2, abs=0.6)
    assert f"installation.heading_deg: {heading[:3]}" in (tmp_path / "installation.yaml").read_text(encoding="utf-8")
