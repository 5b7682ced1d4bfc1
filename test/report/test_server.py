"""`cscfg report DIR --serve`, in a real Chromium and by plain requests."""

import json
import signal
import subprocess
import sys
import urllib.error
import urllib.request

import pytest
from browsing import expect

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
