"""The offline report in a real Chromium, used as a reader would use it."""

import json
from pathlib import Path

import numpy as np
import pytest
from browsing import colours_at, expect, look_at, pixel_of, run
from made_flights import NOON, flight

from cscfg_tracker_ros.analysis.questions import ask
from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.common.stamps import clock_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.report.content import page_content
from cscfg_tracker_ros.report.page import page_of, write_report
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.placement import middle_of


@pytest.fixture
def view(page, tmp_path):
    """Open the report of a folder, or of a made flight, with no network."""
    page.context.set_offline(True)

    def view(result, *others):
        if isinstance(result, Path):
            path = write_report(result)
        else:
            result.results.tracks["p_normal"] = np.ones(len(result.results.tracks["time"]))
            (path := tmp_path / "made.html").write_text(page_of(page_content(result, others)), encoding="utf-8")
        page.goto(path.as_uri())
        return page

    return view


def tab(page, name):
    page.get_by_role("tab", name=name).click()


def chosen(page):
    return page.inner_text("#chosen h2")


def test_the_map_shows_the_chosen_moment_and_dims_the_rest(view, make_result):
    page = view(make_result(truth=False))
    page.keyboard.press("Escape")
    page.fill("#time", "2")
    look_at(page, [0, -30, 210, 110])
    places = (23, 4), (20, -20), (40, 9), (23, 22), (100, 50), (200, 100)
    vehicle, detection, in_ellipse, past_ellipse, predicted, other = colours_at(page, *places)
    assert vehicle == other == [0x6B, 0x77, 0x85] and max(detection) < 70
    assert predicted[2] < 60 < 190 < predicted[1] and past_ellipse != in_ellipse
    page.fill("#time", "3")
    page.mouse.click(*pixel_of(page, 200, 100))
    page.fill("#time", "2.5")
    look_at(page, [0, -30, 210, 110])
    dimmed, stressed = colours_at(page, (28, 4), (200, 100))
    assert chosen(page) == "Track 2" and max(stressed) < 60 and 150 < dimmed[0] < 210
    page.keyboard.press("Escape")
    page.fill("#time", "7.5")
    between_scans, gone, block = colours_at(page, (78, 4), (20, -20), (30, 70))
    assert between_scans == [0xD5, 0x5E, 0] and min(gone) > 200 and block[2] < past_ellipse[2] - 30


def test_each_probability_says_which_time_it_is_of(view, make_result):
    page = view(make_result())
    page.locator("#alerts .row").nth(1).click()
    assert page.inner_text("#its-alert").startswith("Alert at 22:13:27")
    assert "95% sure of some pattern" in page.inner_text("#its-alert")
    assert "Patrol: one lap each of two or more blocks" in page.inner_text("#its-alert")
    assert page.inner_text("#its-track") == "The whole track, 22:13:20–22:13:29"  # noqa: RUF001
    page.locator(".chart").first.click(position={"x": 5, "y": 50})
    assert page.inner_text("#its-moment").startswith("At 22:13:20")
    assert page.locator("#chances b").all_inner_texts() == ["80%", "20%"]
    tab(page, "Flight")
    assert page.locator("#accuracy td").all_inner_texts()[1::2] == ["5.0 m", "1.0 m/s", "50.0%"]
    assert page.inner_text("#counts").split() == ["scans", "out", "of", "order", "3"]
    for stamp in (0, 59.9999, 3725.5, -61, NOON - 0.5):
        assert run(page, "core/words", "({clock}, stamp) => clock(stamp)", stamp) == clock_text(stamp)


def test_the_keys_work_at_once_and_no_row_traps_them(view, make_result):
    page = view(make_result())
    page.keyboard.press("ArrowRight")
    assert page.input_value("#time") == "4"
    rows = page.locator("#alerts .row")
    rows.first.click()
    for key in ("ArrowDown", "Enter", "ArrowLeft"):
        page.keyboard.press(key)
    assert (page.input_value("#time"), rows.nth(1).get_attribute("aria-current")) == ("6", "true")
    page.keyboard.press("Shift+Tab")
    expect(rows.first).to_be_focused()
    page.select_option("#speed", "20")
    page.get_by_label("Zoom in").click()
    zoom = run(page, "map/view", "({map}) => map.getZoom()")
    page.keyboard.press("f")
    before = pixel_of(page, 63, 4)
    page.keyboard.press("Space")
    expect(page.locator("#time")).to_have_value("9")
    expect(page.locator("#play")).to_have_attribute("aria-label", "Play")
    assert run(page, "map/view", "({map}) => map.getZoom()") == zoom
    assert pixel_of(page, 93, 4) == pytest.approx(before, abs=1.5)


def test_a_reload_keeps_the_moment_the_view_and_the_choice(view, make_result):
    page = view(make_result())
    tab(page, "Tracks")
    page.locator("#tracks .row", has_text="Track 2").click()
    page.keyboard.press("ArrowRight")
    page.mouse.move(600, 500)
    page.mouse.wheel(0, 200)
    expect(page.locator(".leaflet-control-scale-line")).not_to_have_text("30 m")
    before = pixel_of(page, 0, 0)
    page.reload()
    assert (page.input_value("#time"), chosen(page), page.is_visible("#tracks")) == ("4", "Track 2", True)
    assert pixel_of(page, 0, 0) == pytest.approx(before, abs=1.5)


def test_a_click_on_the_chosen_line_picks_no_other_track(view):
    drives = {1: [(0, -300, 0), (60, 300, 0)], 2: [(0, -300, 1), (20, 300, 1)], 3: [(25, 0, 90), (60, 0, 90)]}
    page = view(flight(drives | {4: [(0, -200, 200), (10, 200, 200)]}))
    page.mouse.click(*pixel_of(page, 0, 0))
    look_at(page, [-300, -50, 300, 250])
    for x in (200, -100):
        page.mouse.click(*pixel_of(page, x, 1))
        assert chosen(page) == "Track 1" and float(page.input_value("#time")) == pytest.approx(30 + x / 10, abs=0.4)
    for unseen in ((0, 200), (0, 90)):
        page.mouse.click(*pixel_of(page, *unseen))
    assert chosen(page) == "Track 1"
    page.fill("#time", "40")
    page.mouse.click(*pixel_of(page, 0, 90))
    assert chosen(page) == "Track 3"
    leaping = {"longestStep": 5, "rows": [{"time": t, "x": x, "y": 0} for t, x in enumerate([0, 30, 60, 260, 290])]}
    assert run(page, "core/path", "({linesOf}, path) => linesOf(path).map(line => line.length)", leaping) == [3, 2]


def test_the_search_reads_alerts_and_streets_and_whole_numbers(view):
    alert = {"class": "normal", "time": 5, "probability": 1, "position": [0, 0], "explanation": "Past the Café"}
    fields = {track: {"route_roads": [track], "route_times": [0]} for track in (1, 10)} | {3: {"alerts": [alert]}}
    made = flight({track: [(0, 0, track), (9, 90, track)] for track in (1, 10, 3)}, fields=fields)
    made.results.roads.update({n: {"name": f"Street {n}", "points": [[0, n], [90, n]], "opposite": -1} for n in fields})
    page = view(made)
    page.set_viewport_size({"width": 1024, "height": 768})
    tab(page, "Tracks")
    for words, found in (("street 1", ["Track 1"]), ("cafe", ["Track 3"]), ("10", ["Track 10"]), ("(", [])):
        page.fill("#search", words)
        assert page.locator("#tracks .who").all_inner_texts() == found
    page.fill("#search", "")
    row = page.locator("#tracks .row").nth(2)
    before = row.bounding_box()
    row.click()
    assert row.bounding_box() == before and page.locator("#tracks").bounding_box()["height"] > 550


def test_hostile_names_stay_text(view, make_result, hostile):
    page = view(make_result())
    page.locator("#alerts .row").nth(1).click()
    page.mouse.move(*pixel_of(page, 150, 100))
    for part in ("#alerts", "#vehicle", "#place"):
        expect(page.locator(part)).to_contain_text(hostile)
    assert (page.inner_text("h1"), page.title()) == ("<b>run", "<b>run · tracking report")
    assert page.locator("img, h1 b, .why b").count() == 0


def test_an_all_clear_is_given_only_when_nothing_stands_against_it(view, make_result):
    folder = make_result(scans=3)
    page = view(folder)
    assert page.inner_text("#alerts") == "No alert was raised." and page.is_hidden("#cautions")
    summary = json.loads((folder / "summary.json").read_text())
    del summary["warnings"]
    (folder / "summary.json").write_text(json.dumps(summary))
    page.goto("about:blank")
    assert "earlier release" in view(folder).inner_text("#alerts")
    spells = [{"kind": "silent", "start": 20, "end": 50, "text": "no scan came for 30 s"}]
    drives = {1: [(0, 0, 0), (100, 900, 0)]}
    view(flight(drives, finished=False, warnings=["the disk is full"], spells=spells))
    for words in ("Unfinished", "The radar was silent for 30 s", "The disk is full"):
        assert words in page.inner_text("#cautions")
    assert "not an all-clear" in page.inner_text("#alerts") and "unfinished" in page.inner_text("#rail")
    band, rail = (page.locator(part).bounding_box() for part in ("#spells i", "#spells"))
    assert [band["x"] - rail["x"], band["width"]] == pytest.approx([0.2 * rail["width"], 0.3 * rail["width"]], abs=1)
    page.fill("#time", "30")
    assert "No scan came for 30 s" in page.inner_text("#spell")


def test_a_map_that_took_its_own_origin_is_said_but_casts_no_doubt(view, caplog):
    middle_of(np.array([[15.0, 48.0]]))
    page = view(flight({1: [(0, 0, 0), (100, 900, 0)]}, warnings=caplog.messages))
    assert "No origin was given" in page.inner_text("#cautions")
    assert page.inner_text("#alerts") == "No alert was raised."


def test_a_result_with_nothing_in_it(view, make_result):
    page = view(make_result(scans=0))
    page.click("#play")
    tab(page, "Tracks")
    assert page.inner_text("#tracks") == "No track was confirmed."


def test_origins_are_drawn_by_probability_and_encounters_are_stepped_through(view):
    def origin(y, probability, track):
        return {"x": -300, "y": y, "time": 0, "probability": probability, "why": "set_off", "path": [[track, 0, 30]]}

    def meeting(other, time):
        return {"id": other, "time": time, "x": 10 * time - 300, "y": 0, "other": other, "probability": 0.3}

    meetings = [meeting(2, 30), meeting(3, 50)]
    story = {"origins": [origin(200, 0.8, 2), origin(-200, 0.2, 3)], "encounters": meetings, "ended": "parked"}
    drives = {1: [(30, 0, 0), (60, 300, 0)], 2: [(0, -300, 200), (30, 0, 0)], 3: [(0, -300, -200), (30, 0, 0)]}
    page = view(flight(drives, fields={1: story}))
    tab(page, "Tracks")
    page.locator("#tracks .row").first.click()
    look_at(page, [-300, -200, 300, 200])
    likely, unlikely, neither = colours_at(page, (-225, 150), (-225, -150), (-225, 50))
    assert likely[0] + 30 < unlikely[0] < neither[0] - 20
    assert page.locator(".origins .odds").all_inner_texts() == ["80%", "20%"]
    assert "ended because it parked" in page.inner_text("#vehicle")
    for key, time, other in ((".", "30", 2), (".", "50", 3), (",", "30", 2)):
        page.keyboard.press(key)
        assert page.input_value("#time") == time
        assert f"with Track {other}" in page.inner_text(".encounters [aria-current=true]")


def test_clutter_is_drawn_while_it_lasts_and_a_met_rule_leads_to_its_moment(view):
    event = {"rule": "gate", "time": 40, "began": 35, "tracks": [1], "probability": 0.9, "position": [100, 0]}
    shower = {"start": 10, "end": 20, "path": [[10, 0, 100, 60, 20, 90]]}
    page = view(flight({1: [(0, -300, 0), (60, 300, 0)]}, fields={1: {"events": [event]}}, clutter={"1": shower}))
    hatched = []
    for time in ("15", "25"):
        page.fill("#time", time)
        hatched.append(len({*map(tuple, colours_at(page, *((x, 130) for x in range(-8, 8))))}) > 1)
    assert hatched == [True, False]
    page.locator("#its-events .row", has_text="since 0:35").click()
    assert page.input_value("#time") == "40"


def traffic():
    """Vehicles that drive and stand between a few corners. Every third has one behind it."""
    random, drives = np.random.default_rng(1), {}
    for track in range(1, 37):
        time, waypoints = int(random.integers(100)), []
        for x, y in 250 * random.integers(-1, 2, (5, 2)) + random.integers(-15, 15, (5, 2)):
            wait = int(random.choice([1, 6, 30, 60]))
            waypoints += [(time, x, y), (time + wait, x, y)]
            time += wait + 40
        drives[track] = waypoints if track % 3 else [(t + 3, x + 7, y) for t, x, y in drives[track - 1]]
    return flight(drives, start=NOON)


def test_the_page_answers_as_the_command_does(view):
    made = traffic()
    page, window = view(made), {"from": NOON + 100, "to": NOON + 260}
    area = {"question": "area", "area": [-40.5, -60.5, 270.5, -10.5, 5.5, 280.5]}
    area["events"] = ["passed", "stopped", "set_off", "parked"]
    slit = area | {"area": [100.212, -400, 100.712, -400, 100.712, 400, 100.212, 400]}
    places, company = {"question": "places", "min_stop": 10}, {"question": "company", "distance": 30, "track": 5}
    requests = [area, area | window, slit, places, places | window | {"area": area["area"]}, company, company | window]
    kinds = set()
    for request in [*requests, {"question": "vehicle", "track": 5}]:
        expected, found = ask([made], request)["rows"], run(page, "questions/ask", "({ask}, r) => ask(r)", request)
        assert len(found["rows"]) == len(expected) > 0
        for own, row in zip(found["rows"], expected, strict=True):
            kinds.add(row.get("event") or row.get("relation"))
            assert own.pop("path", None) == row.get("path")
            assert own == pytest.approx({name: row[name] for name in own}, abs=0.02)
    assert kinds >= {*area["events"], "stood", "travelled"}


def test_the_places_that_recur_over_flights_are_those_of_the_command(view):
    monday = flight({1: [(0, 0, 0), (30, 0, 0), (60, 500, 0), (200, 500, 0)]}, name="monday")
    east = Origin(48, 15).to_geodetic(np.array([100.0, 0])).tolist()
    friday = flight({7: [(0, -95, 0), (20, -95, 0), (50, 0, 400), (99, 0, 400)]}, name="friday", origin=east)
    page = view(monday, friday)
    tab(page, "Ask")
    page.get_by_label("Question").select_option("recurring")
    page.get_by_label("Area", exact=True).select_option(label="Everywhere")
    page.get_by_role("button", name="Ask").click()
    expect(page.locator("#answer .row").first).to_contain_text("2 stops by 2 vehicles · 50 s in all · monday, friday")
    found = run(page, "core/state", "({state}) => state.answer.rows")
    for own, row in zip(found, ask([monday, friday], {"question": "places"})["rows"], strict=True):
        assert own == pytest.approx({name: row[name] for name in own}, abs=0.02)


def test_a_question_is_asked_by_drawing_and_its_answer_leads_to_the_map(view):
    page = view(flight({1: [(0, -300, 0), (60, 300, 0)], 2: [(40, -300, 9), (100, 300, 9)]}, start=NOON))
    tab(page, "Ask")
    page.get_by_label("From").fill("12:00:50")
    page.get_by_role("button", name="Draw").click()
    for corner in ((-25, -40), (25, -40), (25, 60), (-25, 60)):
        page.mouse.click(*pixel_of(page, *corner))
    page.mouse.move(*pixel_of(page, 25, 60))
    page.mouse.down()
    page.mouse.move(*pixel_of(page, 25, 90), steps=3)
    page.mouse.up()
    page.get_by_role("button", name="Ask here").click()
    corners = np.array(run(page, "core/state", "({state}) => state.area"))
    assert corners == pytest.approx(np.array([[(-25, -40), (25, -40), (25, 90), (-25, 60)]]), abs=2)
    expect(page.locator("#answer .row")).to_have_count(1)
    page.locator("#answer .row").click()
    assert (chosen(page), page.inner_text("#clock b")) == ("Track 2", "12:01:08")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save as CSV").click()
    assert '2,"normal","passed"' in download.value.path().read_text(encoding="utf-8")
    page.get_by_label("From").fill("noon")
    page.keyboard.press("Enter")
    expect(page.locator("#ask .trouble")).to_contain_text('"noon" is not a time')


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
    tab(page, "Flight")
    findings = page.inner_text("#flight")
    assert "a correction had been learnt" in findings and "Mended: the range rate has the wrong sign" in findings
    heading = page.locator("#flight tr", has_text="Heading").first.locator("td").nth(1).inner_text()
    assert float(heading.removesuffix("°")) == pytest.approx(-2, abs=0.6)
    assert f"installation.heading_deg: {heading[:3]}" in (tmp_path / "installation.yaml").read_text(encoding="utf-8")
