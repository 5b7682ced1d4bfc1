"""`cscfg report DIR --serve`, in a real Chromium and by plain requests."""

import json
import signal
import subprocess
import sys
import urllib.error
import urllib.request

import pytest
from browsing import expect, run
from made_flights import tracking_of

from cscfg_tracker_ros.cli.main import main
from cscfg_tracker_ros.report.server import report_server
from cscfg_tracker_ros.web.guards import Access

TOKEN = "a-token-for-this-test"


def fetch(url, body=None, **headers):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, body, headers), timeout=60) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


@pytest.fixture
def server(make_result):
    with report_server(make_result(), Access(token=TOKEN)) as server:
        yield server


def test_the_served_page_asks_exports_and_prints_with_its_token(server, page, hostile):
    page.goto(server.url)
    page.get_by_role("tab", name="Ask").click()
    page.get_by_label("Area", exact=True).select_option(label="Everywhere")
    with page.expect_response("**/ask?*"):
        page.get_by_role("button", name="Ask").click()
    expect(page.locator("#answer")).to_contain_text("Track 2 passed through")
    page.locator("#tabs").get_by_text("Flight").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Alerts, as CSV").click()
    assert download.value.suggested_filename == "alerts.csv" and "they met" in download.value.path().read_text()
    page.keyboard.press("]")
    status, printable = fetch(page.get_by_role("link", name="Print").evaluate("link => link.href"))
    assert status == 200 and "2 laps of the block" in printable and hostile not in printable


def test_an_encounter_is_settled_two_tracks_are_joined_and_that_is_undone(page, tmp_path):
    side_by_side = [
        [(0, 0, 100), (10, 100, 100), (30, 300, 100), (45, 300, 250)],
        [(2, 100, 20), (10, 100, 100), (30, 300, 100), (45, 450, 100)],
    ]
    apart = [[(4, 0, 500), (19, 150, 500)], [(70, 600, 600), (85, 600, 450)]]
    assert main([*tracking_of(tmp_path, side_by_side + apart), "--out", str(tmp_path / "out")]) == 0
    ends = "({flight}) => [...flight.tracks.values()].map(({rows}) => Math.round(rows.at(-1).x / 150))"
    with report_server(tmp_path / "out", Access()) as server:
        page.goto(server.url)
        one, two, _, four = before = run(page, "core/flight", ends)
        page.get_by_role("tab", name="Tracks").click()
        page.locator("#tracks .row").first.click()
        page.locator(".encounters .row", has_text="with Track 2").first.click()
        page.get_by_label("How you know").fill("<b>camera</b>")
        page.get_by_role("button", name="They changed").click()
        expect(page.locator("#said")).to_contain_text("Corrected")
        assert run(page, "core/flight", ends)[:2] == [two, one] != [one, two]
        page.locator("#tracks .row", has_text="Track 3").click()
        for other, outcome in (("99", "#said.trouble"), ("4", "#subtitle:has-text('2 corrections')")):
            page.get_by_label("The track that it went on as").fill(other)
            page.keyboard.press("Enter")
            expect(page.locator(outcome)).to_be_visible()
        assert run(page, "core/flight", ends) == [two, one, four]
        page.get_by_role("tab", name="Flight").click()
        expect(page.locator("#corrections li").first).to_contain_text("<b>camera</b>")
        for left in (1, 0):
            with page.expect_event("load"):
                page.get_by_role("button", name="Undo the last").click()
            expect(page.locator("#corrections li")).to_have_count(left)
        assert run(page, "core/flight", ends) == before


def test_bad_requests_are_refused_with_their_cause(server):
    def url(path):
        return f"{server.address}{path}?token={TOKEN}"

    assert fetch(server.address + "export/kml")[0] == 403
    assert fetch(url("ask"), b"{}", Origin="http://127.0.0.1:1")[0] == 403
    assert [fetch(url(path))[0] for path in ("alert/9", "export/summary.json", "summary.json")] == [404] * 3
    assert fetch(url("ask"), b"[")[0] == 400
    reply = json.loads(fetch(url("ask"), b'{"question": "vehicle", "track": 77}')[1])
    assert not reply["ok"] and "no track or vehicle '77'" in reply["message"]


def test_the_command_serves_until_it_is_interrupted(make_result):
    command = [sys.executable, "-m", "cscfg_tracker_ros", "report", str(make_result()), "--serve"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().split()[-3]
            assert url.startswith("http://127.0.0.1:") and '"served":true' in fetch(url)[1]
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
