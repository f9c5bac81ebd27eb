"""The dashboard's page for a fleet: its summary, tables and plots, and what it does on an error."""

import re

import chromium
import pytest
from pumps import BAD, CHANNELS, marked, pumps
from support import Daemon, plant_s, wait_for

browser = chromium.browser
watched_page = chromium.page

GAIN = "gain, speed to flow"
LONG = "plant-north.building-12.pump.004"

# Counts the page's requests for the fleet, and answers them itself while `refusal` is set.
SPY = """
    const {fetch: real} = window;
    window.asked = 0;
    window.fetch = async (url, options) => {
        if (!url.startsWith("v1/fleet")) return real(url, options);
        ++window.asked;
        if (!window.refusal) return real(url, options);
        return new Response(JSON.stringify({error: window.refusal}), {status: 503});
    };
"""

# Where the plot of a figure has the point (x, y), in the window.
PLACE = """
    const [figure, x, y] = arguments;
    const canvas = document.querySelector(`figure[data-key="${figure}"] canvas`);
    canvas.scrollIntoView({block: "center"});
    const {scales} = Chart.getChart(canvas);
    const {left, top} = canvas.getBoundingClientRect();
    return {x: left + scales.x.getPixelForValue(x), y: top + scales.y.getPixelForValue(y)};
"""


@pytest.fixture
def page(watched_page):
    """Chromium logs each refused request for a fleet, as it does those for a stream."""
    yield watched_page
    watched_page.browser.get("about:blank")
    refusal = re.compile(r"/v1/fleet\S* - Failed to load resource: .*(40[01]|net::ERR_)")
    log = watched_page.log + watched_page.browser.get_log("browser")
    watched_page.log = [entry for entry in log if not refusal.search(entry["message"])]


def settled(daemon, pattern):
    return wait_for(
        lambda: not (reply := daemon.ask("fleet", pattern=pattern))["pending"] and reply
    )


def add(daemon, fleet, **config):
    with daemon.connect() as wire:
        for name, (x, u) in fleet.items():
            wire.must("create", stream=name, config=config)
            wire.must("push", stream=name, x=x, u=u)


def alike(names, **options):
    return {name: plant_s(300, seed, noise=0.01, **options) for seed, name in enumerate(names)}


@pytest.fixture(scope="module")
def plant():
    """Fifty pumps, three of them bad. A step of a minute keeps them from falling silent."""
    with Daemon("--no-store") as daemon:
        add(daemon, pumps(0), **CHANNELS | {"dt": 60, "watch": 1000})
        for name in ["pump.23", "pump.41", "pump.07"]:
            daemon.model(name)
        assert marked(settled(daemon, "pump.*")) == set(BAD)
        yield daemon


def visit(page, daemon, pattern):
    page.open(daemon, f"&fleet={pattern}")


def names(page):
    return page.texts("#groups td.stream")


def heading(key):
    return f'#groups th[data-key="{key}"]'


def cell(stream, key):
    return f'#groups tr[data-key="{stream}"] td[data-key="{key}"]'


def enter(page, pattern):
    page.find("#pattern").clear()
    page.find("#pattern").send_keys(pattern + "\n")


def tone(page):
    return page.find("#fleet-state").get_attribute("data-tone")


def test_a_visit_from_a_stream_to_the_worst_of_its_fleet(plant, page):
    reply = settled(plant, "pump.*")
    page.open(plant, "pump.00")
    page.expect("#to-fleet", "Fleet")
    page.find("#to-fleet").click()
    page.expect("#fleet-summary", "50 machines")
    enter(page, "pump.*")
    page.expect("#fleet-summary", "50 machines · 3 marked · 1 in alarm")
    assert page.browser.current_url == f"{plant.url}/?fleet=pump.*"
    assert tone(page) == "bad"
    assert names(page) == [row["stream"] for row in reply["streams"]]

    rows = {row["stream"]: row for row in reply["streams"]}
    value, mark = page.texts(cell("pump.41", GAIN))[0].split("\n")
    assert float(value) == pytest.approx(rows["pump.41"]["figures"][GAIN]["value"], abs=0.001)
    assert mark == "unlike peers"
    page.expect(cell("pump.41", "message"), rows["pump.41"]["message"][1:])
    page.expect(cell("pump.23", GAIN), f"from {rows['pump.23']['figures'][GAIN]['reference']:.3f}")
    page.expect(cell("pump.23", "health"), "alarm")
    page.expect(cell("pump.41", "health"), "marked")
    assert len(page.texts("td .unlike")) == sum(len(row["unlike"]) for row in rows.values())
    page.expect(heading("frequency 1"), "mHz")
    millihertz = 1000 * rows["pump.00"]["figures"]["frequency 1"]["value"]
    assert float(*page.texts(cell("pump.00", "frequency 1"))) == pytest.approx(millihertz, rel=1e-3)
    assert not page.texts(heading("dead time, speed to flow"))
    page.expect(".constants", "dead time, speed to flow is 0 s")

    page.find(cell("pump.41", "stream") + " a").click()
    page.expect("#name", "pump.41")
    page.expect("#stream-count", "50")
    assert not page.texts("#fleet")
    page.browser.back()
    page.expect("#fleet-summary", "3 marked")
    page.browser.refresh()
    page.expect("#fleet-summary", "3 marked")
    assert page.find("#pattern").get_property("value") == "pump.*"
    page.browser.back()
    wait_for(lambda: page.find("#pattern").get_property("value") == "*")


def test_a_plot_names_its_machines_and_opens_them(plant, page):
    reply = settled(plant, "pump.*")
    gains = {row["stream"]: row["figures"][GAIN]["value"] for row in reply["streams"]}
    [column] = [each for each in reply["groups"][0]["figures"] if each["name"] == GAIN]
    median, reach = column["median"], 2 * column["scatter"]
    page.emulate(theme="dark")
    visit(page, plant, "pump.*")
    plot = f'figure[data-key="{GAIN}"]'
    page.expect(plot, f"median {median:.3f}")
    assert set(page.texts(f"{plot} a")) == set(BAD)
    levels = [line[0] for line in page.plotted(page.find(f"{plot} canvas"))]
    assert levels == pytest.approx([median, median + reach, median - reach])

    def mouse(kind, number, **more):
        place = page.run(PLACE, GAIN, number, gains[f"pump.{number}"])
        page.browser.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": kind, **place, **more})

    for number in [12, 41]:
        mouse("mouseMoved", number)
        page.expect(".tip", f"pump.{number}")
    page.expect(".tip", "unlike peers")
    for kind in ["mousePressed", "mouseReleased"]:
        mouse(kind, 41, button="left", clickCount=1)
    page.expect("#name", "pump.41")


def test_a_long_table_sorts_and_keeps_its_place_when_it_is_renewed(daemon, page):
    natural = [f"m.{i}" for i in range(1, 121)]
    add(daemon, alike(natural), dt=60)
    reply = settled(daemon, "m.*")
    figure = reply["groups"][0]["figures"][0]["name"]
    by_value = sorted(reply["streams"], key=lambda row: -row["figures"][figure]["value"])
    visit(page, daemon, "m.*")
    page.expect(".pager", "1 to 100 of 120")

    page.find(heading(figure)).click()
    page.find(heading(figure)).click()
    assert names(page) == [row["stream"] for row in by_value[:100]]
    page.find(".worst-first").click()
    assert names(page) == [row["stream"] for row in reply["streams"][:100]]
    page.find(heading("stream") + " button").send_keys("\n")
    assert names(page) == natural[:100]
    assert page.texts("th[aria-sort=ascending]") == page.texts(heading("stream"))
    page.find(".next").click()
    assert names(page) == natural[100:]
    page.find(heading("stream") + " button").send_keys(" ")
    assert page.find(heading("stream")).get_attribute("aria-sort") == "descending"

    page.run("arguments[0].focus()", page.find(cell("m.60", "stream") + " a"))
    place = "return [document.querySelector('.rows').scrollTop, document.activeElement.innerText]"
    before = page.run(place)
    assert before[0] > 0
    add(daemon, alike(["m.121"]), dt=60)
    page.expect(".pager", "1 to 100 of 121")
    assert names(page) == ["m.121", *natural[:20:-1]]
    assert page.run(place) == before

    page.browser.switch_to.active_element.send_keys("\n")
    page.expect("#name", "m.60")
    page.browser.back()
    page.expect(".pager", "1 to 100 of 121")
    assert names(page)[0] == "m.121"
    assert page.run(place)[0] == before[0]


def test_a_fleet_is_fine_only_if_it_was_compared(daemon, page):
    add(daemon, alike(f"a.{i}" for i in range(8)), dt=60)
    add(daemon, alike(["b.1", "b.2"], channels=2), dt=60)
    daemon.ask("create", stream="c", config={})
    settled(daemon, "*")
    visit(page, daemon, "*")
    page.expect("#fleet-summary", "11 machines · none marked of 8 compared")
    page.expect("#fleet-summary", "3 not compared")
    assert tone(page) == "caution"
    assert page.texts("#groups h2")[2] == "Without a model"
    page.expect(cell("b.1", "message"), "It is not compared")
    page.expect(cell("c", "message"), "It has no model")

    enter(page, "b.*")
    page.expect("#fleet-summary", "none compared")
    assert "none marked" not in page.texts("#fleet-summary")[0]
    assert tone(page) == "caution"
    enter(page, "a.*")
    page.expect("#fleet-summary", "8 machines · none marked")
    assert tone(page) == "good"

    # A real model is pending too briefly to be seen for certain.
    page.run("""const {parse} = JSON;
        JSON.parse = (text) => parse(text.replace('"pending":0', '"pending":2'))""")
    page.find("#pattern").send_keys("\n")
    page.expect("#fleet-summary", "2 models pending, so marks may be missing")
    assert tone(page) == "caution"


def test_errors_are_shown_and_old_data_are_marked(page, tmp_path):
    token = "admin-0123456789abcdef"
    (tmp_path / "tokens").write_text(f"admin {token}\n")
    with (
        Daemon("--no-store", "--token-file", tmp_path / "tokens") as daemon,
        daemon.connect() as wire,
    ):
        wire.must("auth", token=token)
        wire.must("create", stream="pump.1", config={})
        visit(page, daemon, "pump.*")
        page.expect("#token-form", "A token is needed")
        assert not page.texts("#fleet")
        page.find("#token").send_keys(token + "\n")
        page.expect("#fleet-summary", "1 machine")

        enter(page, "<b>/")
        page.expect("#fleet-summary", wire.ask("fleet", pattern="<b>/")["error"]["message"][1:])
        assert not names(page)
        enter(page, "pump")
        page.expect("#fleet-summary", "No stream matches pump.")
        enter(page, "pump*")
        page.expect("#fleet-time", "As of")

        page.run(SPY + "window.refusal = {code: 'unavailable', message: 'it is moving'}")
        page.find("#pattern").send_keys("\n")
        page.expect("#disconnected", "It is moving. This is how things stood at")
        page.expect("#fleet-time", "Old data")
        assert names(page) == ["pump.1"]
        page.run("window.refusal = null")
        page.expect("#fleet-time", "As of")
        assert not page.texts("#disconnected")

        hide = """
            Object.defineProperty(document, "hidden", {value: arguments[0], configurable: true});
            window.asked = 0;
            document.dispatchEvent(new Event("visibilitychange"))"""
        page.run(hide, True)
        page.find("#pattern").send_keys("\n")
        assert page.run("return window.asked") == 0
        page.run(hide, False)
        wait_for(lambda: page.run("return window.asked"))


def test_names_are_whole_and_markup_stays_text_on_a_phone(daemon, page):
    markup = "<img src=x id=injected>"
    streams = [f"{LONG}{i}" for i in range(6)] + ["x" * 127 + end for end in "12"]
    add(daemon, alike(streams), states=[markup, "b" * 60, "c"], inputs=["&amp;"], dt=60)
    settled(daemon, "*")
    cut = """return [...document.querySelectorAll(arguments[0])].filter((name) =>
        name.scrollWidth > name.clientWidth || name.getBoundingClientRect().right > innerWidth)"""
    page.emulate(width=360)
    visit(page, daemon, "*")
    page.expect("#groups th", f"&amp; to {markup}")
    page.expect("#groups h3", markup)
    assert sorted(names(page)) == streams
    assert not page.run(cut, "td .name")
    assert page.run("return document.documentElement.scrollWidth") <= 360
    assert not page.run("return document.getElementById('injected')")

    page.find("#to-streams").click()
    wait_for(lambda: sorted(page.texts("#streams b")) == streams)
    for width in [360, 1400]:
        page.emulate(width=width)
        assert not page.run(cut, "#streams b")

    shorten = """const [names, done] = arguments;
        import("./names.js").then(({shortener}) => done(names.map(shortener(names))))"""
    for group, labels in [
        ([f"{LONG}1", f"{LONG}2"], ["…0041", "…0042"]),
        (["plant.north.pump.1", "plant.south.pump.1"], ["…north.…", "…south.…"]),
    ]:
        assert page.browser.execute_async_script(shorten, group) == labels
