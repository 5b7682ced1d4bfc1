"""The console of `cscfg live`: real nodes, and two pages in a real Chromium, one of them over a link that is cut."""

import re
import signal
import socket
import socketserver
import subprocess
import sys
import threading
from contextlib import suppress
from urllib.parse import urlsplit

import pytest
from browsing import expect, look_at, pixel_of, run, watched_page

from cscfg_tracker_ros.report.page import write_report

RULE = '# Any vehicle.\nlanguage 2\nlet area = zone("town")\nStart -> entres(area) say "came to <b>town</b>"'
COUNT_TONES = """window.tones = 0; const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (when) { tones += this.frequency.value > 800; start.call(this, when); };"""
LONGEST_GAP = "({flight: {looks}}) => Math.max(...looks.slice(1).map((look, index) => look.time - looks[index].time))"


class Link(socketserver.ThreadingTCPServer):
    """A relay to a port of this machine. While it is `cut` it loses all in silence, as a radio link does."""

    daemon_threads, cut = True, False

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.pages = port, []
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def finish_request(self, page, _):
        self.pages.append(page)
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)) as console:
            threading.Thread(target=self.carry, args=(console, page), daemon=True).start()
            self.carry(page, console)

    def carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                if not self.cut:
                    sink.sendall(data)

    def mend(self):
        self.cut = False
        for page in list(self.pages):
            with suppress(OSError):
                page.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def live(tmp_path):
    pytest.importorskip("rclpy")
    settings = ["--set=simulator.revisit_interval=1", "--port=0", f"--out={tmp_path}"]
    command = [sys.executable, "-m", "cscfg_tracker_ros", "live", "simulation", *settings]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            process.url = next(line.split()[-1] for line in process.stdout if line.startswith("Console:"))
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            print(process.stdout.read())


@pytest.fixture
def link(live):
    with Link(urlsplit(live.url).port) as link:
        yield link
        link.shutdown()


@pytest.fixture
def remote(browser, link):
    with watched_page(browser, 1024, 768) as page:
        page.emulate_media(reduced_motion="reduce")
        page.goto(f"http://127.0.0.1:{link.server_address[1]}/")
        yield page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def tab(page, name):
    page.get_by_role("tab", name=name).click()


def test_two_operators_work_a_flight_and_a_cut_link_loses_nothing(live, link, page, remote, tmp_path):
    page.add_init_script(COUNT_TONES)
    page.goto(live.url)
    expect(page.locator("#radar-light")).to_have_class("ok")

    # A vehicle is named and marked, by the keyboard.
    page.keyboard.press("/")
    tab(page, "Tracks")
    page.locator("#tracks .row").first.press("Enter")
    page.get_by_label("Name", exact=True).fill("<i>van</i>")
    page.keyboard.press("Enter")
    expect(page.locator("#chosen h2")).to_contain_text("<i>van</i>")
    page.get_by_role("button", name="Of interest").press("Enter")
    tab(remote, "Tracks")
    expect(remote.locator("#tracks .row").first).to_contain_text(re.compile("<i>van</i>.*interest"))
    page.keyboard.press("Escape")

    # The remote page loses its link, and says so.
    link.cut = True
    tab(page, "Rules")
    press(page, "Draw a zone")
    look_at(page, [-200, -400, 800, 800])
    for corner in ((-100, -100), (700, -100), (700, 700), (-100, 700)):
        page.mouse.click(*pixel_of(page, *corner))
    page.get_by_label("Name of the zone").fill("town")
    page.keyboard.press("Enter")
    expect(page.locator(".zone")).to_contain_text("town")
    expect(remote.locator("#stale")).to_contain_text("the link is down")
    expect(remote.locator("#radar-light")).to_have_class("unknown")

    # A bad rule is refused at its place. The mended one raises an alert, which is seen and heard.
    press(page, "Write a rule")
    page.get_by_label("Name of the rule").fill("in_town")
    page.get_by_label("The text of the new rule").fill(RULE)
    page.keyboard.press("Control+Enter")
    expect(page.locator("#new-rule mark")).to_have_text("entres")
    assert page.get_by_role("switch", name="in_town").count() == 0
    page.get_by_label("The text of the new rule").fill(RULE.replace("entres", "enters"))
    page.keyboard.press("Control+Enter")
    expect(page.locator("#news")).to_contain_text("in_town, <i>van</i>")
    assert page.evaluate("tones") > 0 and page.title().startswith("(")
    page.click("#news")
    row = page.locator(".alert", has_text="in_town")
    row.get_by_label("Note").fill("seen <u>it</u>")
    page.keyboard.press("Enter")
    expect(row).to_have_attribute("data-state", "acknowledged")

    # The remote page comes back, learns all that it missed, and acts in its turn.
    link.mend()
    tab(remote, "Alerts")
    missed = remote.locator(".alert", has_text="came to <b>town</b>")
    expect(missed.get_by_label("Note")).to_have_value("seen <u>it</u>")
    expect(remote.locator("#stale")).to_be_hidden()
    missed.get_by_role("button", name="Dismiss").click()
    expect(row).to_have_attribute("data-state", "dismissed")
    assert run(remote, "core/flight", LONGEST_GAP) <= run(page, "core/flight", LONGEST_GAP) + 2
    remote.keyboard.press("Shift+ArrowLeft")
    expect(remote.locator("#now")).to_have_text("Back to now")
    then = remote.inner_text("#clock b")
    remote.reload()
    expect(remote.locator("#clock")).to_contain_text(re.compile(f"^{then}.* ago"))
    remote.keyboard.press("n")
    expect(remote.locator("#now")).to_have_text("Live")

    tab(page, "Ask")
    page.get_by_label("Area", exact=True).select_option("town")
    press(page, "Ask")
    expect(page.locator("#answer")).to_contain_text("passed through")

    # The report has what the operators did.
    live.send_signal(signal.SIGINT)
    assert live.wait(120) == 0
    expect(page.locator("#stale")).to_be_visible()
    page.goto(write_report(tmp_path).as_uri())
    expect(row).to_contain_text(re.compile("<i>van</i>.*dismissed.*seen <u>it</u>"))
