"""The dashboard as an operator uses it: health, alarms, and the buttons to pin and to accept."""

import json
import re

import chromium
import numpy as np
import pytest
from support import A, B, Daemon, plant_s, wait_for

browser, page = chromium.browser, chromium.page

START = 1_709_294_400  # 2024-03-01 12:00 UTC

# The page's own charts keep their marks to themselves, so this looks for an upright red line.
ONSET_ROW = """
    const chart = Chart.getChart("signal");
    const {left, right, top, bottom} = chart.chartArea;
    for (let x = Math.ceil(left); x < right; ++x) {
        const {data} = chart.ctx.getImageData(x, top, 1, bottom - top);
        let red = 0;
        for (let i = 0; i < data.length; i += 4) red += data[i] > 2 * data[i + 1] + 50;
        if (red > (bottom - top) / 2) return chart.scales.x.getValueForPixel(x);
    }
"""


class Plant:
    """Its step of a minute keeps it from falling silent while a test runs."""

    def __init__(self, wire, stream="tank", states=("a", "b", "c"), dt=60, start=START, **config):
        self.wire, self.stream, self.dt, self.start = wire, stream, dt, start
        self.random = np.random.default_rng(1)
        self.state, self.rows = np.zeros(3), 0
        config |= {"states": list(states), "inputs": ["fan", "valve"], "dt": dt}
        wire.must("create", stream=stream, config=config)

    def run(self, rows, bias=0.0, valve_gain=1.0, valve_level=0.0):
        u = self.random.standard_normal((rows, 2)) + np.array([0, valve_level])
        x = np.zeros((rows, 3))
        for j in range(rows):
            x[j] = self.state
            self.state = A @ x[j] + B[:, 0] * valve_gain * u[j, 1] + np.array([0, 0, u[j, 0]])
        x += self.random.normal([0, bias, 0], 0.02, x.shape)
        t = self.dt * np.arange(self.rows, self.rows + rows)
        stamps = {} if self.start is None else {"t": self.start + t}
        self.wire.must("push", stream=self.stream, x=x, u=u, **stamps)
        self.rows += rows
        return self

    def ask(self, op, **fields):
        return self.wire.must(op, stream=self.stream, **fields)

    def pinned(self):
        self.run(1000).ask("pin")
        return self.run(200)

    def status(self):
        return self.ask("status")["status"]


@pytest.fixture
def wire(daemon):
    with daemon.connect() as connected:
        yield connected


@pytest.fixture(autouse=True)
def fixed_zone(browser):
    browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "UTC"})
    browser.execute_cdp_cmd("Emulation.setLocaleOverride", {})
    browser.execute_cdp_cmd("Emulation.setLocaleOverride", {"locale": "en-US"})


def press(page, selector):
    """Finds and clicks in one step, because cards that arrive move the buttons."""
    script = """const button = document.querySelector(arguments[0]);
        if (!button?.getClientRects().length || button.disabled) return false;
        button.click();
        return true"""
    wait_for(lambda: page.run(script, selector))


def top(page, selector):
    return page.find(selector).rect["y"]


def ticks(page, canvas):
    script = "return Chart.getChart(arguments[0]).scales.x.ticks.map((tick) => tick.label).flat()"
    return page.run(script, canvas)


def expect_onset_at(page, row):
    wait_for(lambda: abs((page.run(ONSET_ROW) or np.inf) - row) < 2)


def test_a_visit_from_the_pin_through_a_fault_to_accept(daemon, wire, page):
    plant = Plant(wire).run(50)
    page.open(daemon)
    page.expect("#health", "Not watched")
    press(page, "#pin")
    page.expect("#watch-report", wire.ask("pin", stream="tank")["error"]["message"][1:])
    plant.run(950)
    press(page, "#pin")
    page.expect("#health", "1,000 snapshots, from Mar 1, 2024 12:00:00 to Mar 2, 2024 04:39:00")
    wait_for(lambda: page.texts("#health-word, #watch-form, #alarms") == ["Normal"])

    plant.run(200).run(300, bias=2)
    [alarm] = plant.ask("alarms")["alarms"]
    assert alarm["onset"] == 1201
    page.expect("#alarms h2", "Sensor bias: b")
    page.expect("#alarms", alarm["message"][1:])
    page.expect("#alarms", "Since Mar 2, 2024 08:00:00")
    page.expect("#streams .status", "alarm")
    page.expect("#change strong", "Changed")
    page.expect("#changes .significant", "b from valve")
    assert page.browser.title == "Alarm · tank · dmdcd"
    assert top(page, "#alarms") < top(page, "#signals") < top(page, "#answers")
    page.expect("#signal-note", "works out b")
    page.expect("#signal-legend", "Reference")
    record = plant.ask("record", reference=True, states=["b"], limit=500)
    run = pytest.approx(np.ravel(record["free_run"]))
    wait_for(lambda: page.plotted("signal")[0] == run)
    expect_onset_at(page, alarm["onset"] - record["first"])
    assert {"08:00", "Mar 2, 2024"} <= set(ticks(page, "input-signal"))

    press(page, "[data-action=normal]")
    page.expect("#watch-report", "cannot be undone")
    press(page, "#watch-dismiss")
    assert plant.status()["open_alarms"] == 1
    press(page, "[data-action=normal]")
    press(page, "#watch-confirm")
    page.expect("#past-alarms", "accepted as normal")
    assert not page.texts("#alarms")
    plant.run(300, bias=2)
    page.expect("#health-word", "Normal")
    page.expect("#streams .status", "normal")
    assert plant.ask("alarms")["alarms"][0]["accepted"] == "normal"

    press(page, "#unpin")
    press(page, "#watch-confirm")
    page.expect("#health", "Not watched")
    page.expect("#signal-legend", "Model")
    assert not page.texts("#changes-card, #source")


def test_a_faulty_input_is_shown_and_accepted_as_a_new_plant(daemon, wire, page):
    plant = Plant(wire, start=None).pinned().run(60, valve_gain=0.5)
    page.open(daemon)
    page.expect("#alarms h2", "Changed input effect: valve")
    page.expect("#alarms", "Since snapshot 1,2")
    page.expect("#input-title", "valve")
    press(page, "[data-action=new_plant]")
    page.expect("#watch-report", "will forget")
    press(page, "#watch-confirm")
    page.expect("#health-word", "Learning")
    status = plant.status()
    assert status["pairs"] < 100
    page.expect("#health", f"{status['learning_until'] - status['snapshots']:,} snapshots to go")
    assert 0 < page.find("#learnt").get_property("value") < 1
    page.expect("#past-alarms", "accepted as a new plant")


def test_the_learning_bar_counts_snapshots_that_the_window_has_dropped(daemon, wire, page):
    Plant(wire, watch=1000, window=100).run(600)
    page.open(daemon)
    page.expect("#health", "400 snapshots to go")
    assert page.find("#learnt").get_property("value") == pytest.approx(0.6)


def test_the_plot_keeps_the_onset_in_view_but_yields_to_the_user(daemon, wire, page):
    plant = Plant(wire).pinned().run(600, bias=2)
    page.open(daemon)
    page.expect("#signal-note", "works out b from the inputs alone. On these 1,800 snapshots")
    expect_onset_at(page, 1200)
    page.find("#signals .state-choice").send_keys("c")
    page.find("#source").send_keys("the live")
    page.expect("#signal-legend", "Model")

    press(page, "#pin-again")
    page.expect("#watch-report", "Replace the reference")
    plant.ask("pin", **{"from": 1, "to": 1000})
    plant.run(100).run(100, bias=-2)
    newest = plant.ask("alarms", open=True)["alarms"][-1]
    page.expect("#watch-report", "A new alarm was raised meanwhile")
    assert not page.texts("#watch-confirm")
    page.expect("#signal-note", f"onset of alarm {newest['id']}")
    page.expect("#signal-note", "works out c")
    press(page, "[data-action=plot]")
    page.expect("#signal-note", f"works out {newest['channel']}")
    page.expect("#signal-legend", "Reference")


def test_a_wide_stream_opens_on_the_state_at_fault(daemon, wire, page):
    x, u = plant_s(1300, channels=140, noise=0.01)
    x[1200:, 122] += 3
    wire.must("push", stream="field", x=x[:1000], u=u[:1000])
    wire.must("pin", stream="field")
    wire.must("push", stream="field", x=x[1000:], u=u[1000:])
    [alarm] = wire.must("alarms")["alarms"]
    assert alarm["channel"] != "x1"
    page.open(daemon)
    page.expect("#signal-note", f"works out {alarm['channel']} ")


def test_an_alarm_arrives_by_its_event(daemon, wire, page):
    plant = Plant(wire).pinned()
    page.open(daemon)
    page.expect("#health-word", "Normal")
    # The page is made to subscribe afresh, and its polls stop when it has.
    page.run("""
        const {getReader} = ReadableStream.prototype;
        ReadableStream.prototype.getReader = function () {
            window.listening = true;
            return getReader.call(this);
        };
        const later = setTimeout;
        window.setTimeout = (task, wait) => later(() => (wait && window.listening) || task(), wait);
        dispatchEvent(new Event("blur"));
    """)
    wait_for(lambda: page.run("return window.listening"))
    plant.run(100, bias=2)
    page.expect("#alarms", "Sensor bias: b")


def test_a_range_outside_the_reference_is_accepted(daemon, wire, page):
    plant = Plant(wire).pinned().run(100, valve_level=20)
    page.open(daemon)
    page.expect("#health", "valve has been out of the reference's range since Mar 2, 2024 08:0")
    page.expect("#input-title", "valve")
    press(page, "#accept-range")
    press(page, "#watch-confirm")
    page.expect("#health", "learning the accepted condition")
    plant.run(300, valve_level=20)
    page.expect("#health-word", "Normal")


def test_the_worst_stream_comes_first_and_on_a_phone_its_answer_does(daemon, wire, page):
    markup = "<b id=injected>" + "b" * 60
    Plant(wire, "a").run(200)
    other = Plant(wire, "b").pinned()
    Plant(wire, "c", watch=500).run(200)
    Plant(wire, "d", states=["a", markup, "c"]).pinned().run(100, bias=2)
    page.emulate(width=390)
    page.open(daemon)
    page.expect("#alarms h2", markup)
    assert page.texts("#streams b") == ["d", "c", "b", "a"]
    assert page.texts("#streams .status")[:3] == ["alarm", "learning", "normal"]
    page.expect("#changes", markup)
    assert top(page, "#alarms") < 100 < top(page, "#answers") < top(page, "#list")
    assert page.run("return document.documentElement.scrollWidth") <= 390
    assert not page.run("return document.getElementById('injected')")

    other.run(100, bias=2)
    page.expect("#elsewhere", "1 other stream in alarm")
    assert page.texts("#name, #elsewhere a") == ["b", "d"]
    press(page, "#to-list")
    assert page.run("return scrollY") > 0
    press(page, "[data-key=c] a")
    page.expect("#health", "300 snapshots to go")
    assert page.run("return scrollY") == 0
    press(page, "#elsewhere a")
    page.expect("#alarms", "Alarm 1 of b")


def test_a_silent_stream_is_not_green(daemon, wire, page):
    def expect_silent(stream, words):
        page.open(daemon, stream)
        page.expect("#health", words)
        page.expect("#stability strong", "Stable")
        wait_for(lambda: page.texts("#streams .status") == ["silent", "silent"])
        assert page.texts("#health-word") == ["Silent"]
        assert not page.texts("#workspace [data-tone=good]")

    Plant(wire, "unwatched", dt=0.1).run(500)
    Plant(wire, "watched", dt=0.1).pinned()
    expect_silent("watched", "Nothing has arrived for")
    expect_silent("unwatched", "Nothing has arrived for")
    assert page.texts("#streams b") == ["watched", "unwatched"]
    page.browser.get("about:blank")
    assert daemon.stop() == 0
    daemon.kill()
    daemon.start()
    expect_silent("watched", "since the daemon started")


@pytest.mark.parametrize("start", [START, 0])
def test_past_models_stand_by_the_data_clock(daemon, wire, page, start):
    plant = Plant(wire, start=start)
    wait_for(lambda: len(plant.run(500).ask("history")["history"]) > 1)
    page.open(daemon)
    script = "return Chart.getChart('error-history').data.datasets[0]?.data.map(({x}) => x) ?? []"
    wait_for(lambda: page.run(script)[1:][-1:] == [start + 60 * (plant.rows - 1)])
    assert page.run(script)[0] >= start
    assert re.search(r", 2024" if start else r"\d s", " ".join(ticks(page, "error-history")))
    page.expect("#signal-note", "works out a")
    assert ("latest" in ticks(page, "input-signal")) == (not start)


def test_a_token_that_may_only_read_is_refused(page, tmp_path):
    reader, writer = "reader-0123456789abcdef", "writer-0123456789abcdef"
    (tmp_path / "tokens").write_text(f"read {reader}\nwrite {writer}\n")
    with (
        Daemon("--no-store", "--token-file", tmp_path / "tokens") as daemon,
        daemon.connect() as wire,
    ):
        wire.must("auth", token=writer)
        plant = Plant(wire).run(500)
        headers = {"Authorization": f"Bearer {reader}"}
        refusal = json.loads(daemon.http("POST", "/v1/streams/tank/pin", {}, headers)[2])
        page.open(daemon)
        page.expect("#token-form", "A token is needed")
        page.find("#token").send_keys(reader + "\n")
        press(page, "#pin")
        page.expect("#watch-report", refusal["error"]["message"][1:])
        assert plant.status()["health"] == "unwatched"
        page.browser.switch_to.active_element.send_keys(writer + "\n")
        page.expect("#health-word", "Normal")
        assert page.run("return Object.values(sessionStorage)") == [reader]
