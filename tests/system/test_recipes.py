"""The docs' examples run, and print what the docs say.

A `sh` or `python` block is an example, and the `text` block after it is its output.
"""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time

import pytest
from support import BIN, HAS_CONVERSIONS, PATIENCE, ROOT, program
from test_mqtt import Mosquitto


def blocks(page, heading=None):
    """The language and text of each code block on a page, or under one of its headings."""
    text = (ROOT / "docs" / page).read_text()
    if heading:
        text = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"^```(\w+)\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def examples(page, heading=None):
    found = blocks(page, heading)
    for i, (language, code) in enumerate(found):
        if language in ("sh", "python"):
            assert found[i + 1][0] == "text", f"this example shows no output:\n{code}"
            yield language, code, found[i + 1][1]


def on_ports(text, daemon, broker=None):
    ports = {"7740": daemon.port, "7741": daemon.http_port, "1883": broker and broker.port}
    return re.sub(r"\b(7740|7741|1883)\b", lambda usual: str(ports[usual[0]]), text)


def run(language, code):
    command = ["bash", "-euc"] if language == "sh" else [sys.executable, "-B", "-W", "error", "-c"]
    environment = {
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT / "clients/python"),
    }
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(
            [*command, code], stdout=output, env=environment, start_new_session=True
        )
        try:
            assert process.wait(PATIENCE) == 0
        finally:
            # The example's own process group, with whatever it left in the background.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        output.seek(0)
        return output.read()


def without_round_off(text):
    """The text with each real number to six decimals, and without NumPy's padding for signs."""

    def rounded(number):
        # The first rounding settles a tie such as 0.0078125. Adding zero drops the sign of -0.0.
        return f"{round(round(float(number[0]), 9), 6) + 0.0:+}"

    text = re.sub(r"[-+]?\d+(\.\d*(e[-+]?\d+)?|e-\d+)", rounded, text)
    return re.sub(r"(?<=[\[ ]) +| +(?=[\],])", "", text)


def shows(output, expected):
    pattern = ".*".join(map(re.escape, without_round_off(expected).split("…")))
    return bool(re.fullmatch(pattern, without_round_off(output)))


def assert_shows(output, expected):
    assert shows(output, expected), f"expected\n{expected}but got\n{output}"


@pytest.mark.parametrize(
    ("output", "expected", "same"),
    [
        ("[[-0.0, 1e-17], [0.49999999999999994]]", "[[0.0, 0.0], [0.5]]", True),
        ("[-0.   1.5  2. ]", "[0.  1.5 2. ]", True),
        ("[ 0.5-0.j]", "[0.5+0.j]", True),
        ("0.007812500000000002 0.007812499999999999", "0.0078125 0.0078125", True),
        ('{"n":1,"re":-2.0000000000000004,"im":0.0}', '{…"re":-2.0,…}', True),
        ("-0.5", "0.5", False),
        ("0.50001", "0.5", False),
        ("[0.9+0.2j]", "[0.9-0.2j]", False),
        ("[1 2]", "[12]", False),
    ],
)
def test_outputs_may_differ_only_by_round_off(output, expected, same):
    assert shows(output, expected) == same


def follow(heading, daemon, broker=None):
    steps = list(examples("recipes.md", heading))
    assert steps
    for language, code, expected in steps:
        assert_shows(run(language, on_ports(code, daemon, broker)), expected)


def test_every_recipe_has_a_test():
    headings = re.findall(r"^## (.*)", (ROOT / "docs/recipes.md").read_text(), re.MULTILINE)
    assert headings == [
        "nc",
        "curl",
        "Python",
        "MQTT",
        "Line protocol",
        "Grafana",
        "Forecast",
        "LQR",
    ]


@pytest.mark.parametrize("heading", ["nc", "curl", "Python", "Line protocol", "Forecast"])
def test_recipe(daemon, heading):
    follow(heading, daemon)


def test_mqtt_recipe(daemon, tmp_path):
    with Mosquitto(tmp_path) as broker:
        follow("MQTT", daemon, broker)


def test_what_the_grafana_recipe_asks_for_is_there(daemon, tmp_path):
    follow("curl", daemon)
    follow("Grafana", daemon)

    page = (ROOT / "docs/recipes.md").read_text()
    panels = re.findall(r"\| `http://127.0.0.1:7741(\S+)` \|(.*)", page)
    assert len(panels) == 2
    now = round(1000 * time.time())
    for path, columns in panels:
        path = path.replace("${__from}", str(now - 600_000)).replace("${__to}", str(now + 600_000))
        rows = json.loads(daemon.http("GET", path)[2])
        assert rows[-1].keys() >= set(re.findall(r"`(\w+)`", columns))

    queries = dict(blocks("recipes.md", "Grafana"))["promql"]
    metrics = daemon.http("GET", "/metrics")[2].decode()
    assert all(f"# TYPE {name} " in metrics for name in re.findall(r"dmdcd_\w+", queries))
    rules = [{"record": "panel", "expr": query} for query in queries.splitlines()]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "g", "rules": rules}]}))
    check = [program("promtool"), "check", "rules", "--lint=none", tmp_path / "rules.yml"]
    subprocess.run(check, check=True, timeout=PATIENCE)


converts = pytest.mark.skipif(not HAS_CONVERSIONS, reason="needs python-control and SciPy")


@converts
def test_lqr_recipe(daemon):
    follow("LQR", daemon)


@pytest.mark.parametrize("conversions", [False, pytest.param(True, marks=converts)])
def test_the_python_page(daemon, conversions):
    steps = [step for step in examples("python.md") if conversions or ".to_" not in step[1]]
    _, code, expected = ("".join(column) for column in zip(*steps, strict=True))
    assert_shows(run("python", on_ports(code, daemon)), expected)
