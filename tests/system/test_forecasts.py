"""The grade, and the band of a forecast, as the daemon and its clients give them."""

import json
import sys

import numpy as np
import pytest
import survey
from support import ROOT, SANITIZED, Daemon, code_of, dmdc, record, sliding_mass

sys.path.insert(0, str(ROOT / "clients/python"))
from dmdc_client import connect

large = pytest.mark.skipif(SANITIZED, reason="too slow under the sanitizers")


def lags(rows, noise, curve=0, seed=1):
    """Two disturbed lags of one input, which may pass through a curve first."""
    random = np.random.default_rng(seed)
    u = random.normal(size=(rows, 1))
    x = np.zeros((rows, 2))
    for j in range(1, rows):
        drive = u[j - 1] + curve * u[j - 1] ** 2
        x[j] = [0.8, -0.5] * x[j - 1] + drive + random.normal(0, noise, 2)
    return x, u


def test_the_grade_is_in_the_model_the_list_and_the_metrics(daemon):
    x, u = lags(1000, 0.4)
    daemon.ask("push", stream="s", x=x, u=u)
    model = daemon.model("s")
    quality = model["quality"]
    assert (model["grade"], quality["expected_fit"]) == ("rough", pytest.approx(63, abs=6))
    (details,) = daemon.ask("list", details=True)["details"]
    assert [details[key] for key in ("grade", "expected_fit", "horizon")] == [
        "rough",
        quality["expected_fit"],
        quality["horizon"],
    ]
    for grade in ("good", "rough", "poor"):
        assert daemon.metric(f'stream_grade{{stream="s",grade="{grade}"}}') == (grade == "rough")
    ratio = daemon.metric('stream_expected_fit_ratio{stream="s"}')
    assert 100 * ratio == pytest.approx(quality["expected_fit"])
    assert daemon.metric('stream_horizon_steps{stream="s"}') == quality["horizon"]
    assert (
        f"rough, {int(quality['expected_fit'])} %"
        in dmdc("list", "--server", daemon.address).stdout
    )
    with connect(daemon.address) as client:
        assert client.stream("s").model().grade == "rough"


def test_dmdc_says_first_what_the_verdict_alone_would_hide(tmp_path):
    def report(*arguments):
        np.savetxt(tmp_path / "t.csv", np.hstack(lags(1000, *arguments)), delimiter=",")
        flags = ["--states", "1,2", "--inputs", "3", "--offset"]
        return dmdc("fit", tmp_path / "t.csv", *flags).stdout.splitlines()

    curved = report(0.01, 0.1)
    assert curved[0].startswith("This model simulates well: expect a fit of about 8")
    assert curved[2].startswith("Verdict: doubtful.")
    disturbed = report(3)
    assert disturbed[0].startswith("Verdict: sound.")
    assert disturbed[1].startswith("This model cannot simulate the plant")


def test_every_client_gets_the_same_band_and_times(daemon):
    x, u = lags(300, 0.2)
    daemon.ask("create", stream="s", config={"states": ["a", "b"], "inputs": ["u"]})
    daemon.ask("push", stream="s", x=x, u=u, t=(1000 + 2.0 * np.arange(300)).tolist())
    plain = daemon.ask("predict", stream="s", steps=3)
    reply = daemon.ask("predict", stream="s", steps=3, level=0.9)
    assert "lower" not in plain
    assert (reply["x"], reply["t"], plain["t"]) == (plain["x"], [1600, 1602, 1604], reply["t"])
    assert (np.array(reply["lower"]) < reply["x"]).all() and (
        np.array(reply["upper"]) > reply["x"]
    ).all()
    body = daemon.http("POST", "/v1/streams/s/predict", {"steps": 3, "level": 0.9})[2]
    assert json.loads(body)["upper"] == reply["upper"]

    one = daemon.ask("predict", stream="s", steps=3, level=0.9, states=["b"], fresh=False)
    assert (one["states"], one["first"]) == (["b"], 301)
    assert one["upper"] == [row[1:] for row in reply["upper"]]

    with connect(daemon.address) as client:
        forecast = client.stream("s").predict(steps=3, level=0.9)
    assert (forecast.lower.tolist(), forecast.t.tolist()) == (reply["lower"], reply["t"])

    flags = ["--steps", 3, "--level", 0.9, "--server", daemon.address]
    header, *rows = dmdc("predict", "s", *flags).stdout.splitlines()
    assert header == "step,a,b,a lower,b lower,a upper,b upper,t"
    assert np.loadtxt(rows, delimiter=",")[:, 5:] == pytest.approx(
        np.c_[reply["upper"], reply["t"]]
    )

    refusal = daemon.connect().ask("predict", stream="s", steps=3, level=90)
    assert (code_of(refusal), "such as 0.9" in refusal["error"]["message"]) == (
        "out_of_range",
        True,
    )


@large
@pytest.mark.parametrize("config", [{}, {"method": "auto"}])
def test_a_live_band_holds_where_the_noise_comes_in_bursts(daemon, config):
    """The Kalman filter's band has learnt the calm of the first part."""
    random = np.random.default_rng(2)
    u = random.normal(size=(2500, 1))
    sizes = np.where((np.arange(2500) > 1500) & (np.arange(2500) // 250 % 4 > 0), 0.5, 0.05)
    x = np.zeros((2500, 1))
    for j in range(1, 2500):
        x[j] = 0.8 * x[j - 1] + u[j - 1] + sizes[j] * random.normal()
    bands = survey.live_bands(daemon, "s", x, u, config)
    assert bands.covered.min() > 0.8 > bands.covered_by_kalman.min()


@large
def test_a_chosen_model_and_its_band_survive_a_restart(tmp_path):
    x, u = sliding_mass()

    def answers(daemon):
        model = daemon.model("s")
        band = daemon.ask("predict", stream="s", steps=5, level=0.9)["upper"]
        return [model[key] for key in ("notes", "warnings", "grade", "quality", "paths")], band

    with Daemon("--data-dir", tmp_path) as daemon:
        daemon.ask("create", stream="s", config={"method": "auto"})
        daemon.ask("push", stream="s", x=x, u=u)
        before = answers(daemon)
        assert [note["code"] for note in before[0][0]] == ["chosen_to_simulate"]
        daemon.kill()
        daemon.start()
        assert answers(daemon) == before


@large
@pytest.mark.parametrize(
    ("name", "least"), [("wall", 80), ("emps", 85), ("battery", 70), ("winding", 65)]
)
def test_blocks_rescue_a_measured_record(name, least):
    model = survey.run("fit", record(f"survey/{name}.csv"), "--method", "auto")
    assert survey.free_run_fit(model) > least
    assert (model["verdict"], model["notes"][-1]["code"]) == ("doubtful", "chosen_to_simulate")


@large
@pytest.mark.parametrize("name", ["cascaded", "generator", "hoop", "exchanger"])
@pytest.mark.parametrize("flags", [["--offset", "--delays", 4], ["--method", "auto"]])
def test_no_cure_makes_the_free_run_of_a_measured_record_diverge(name, flags):
    path = record(f"survey/{name}.csv")
    model = survey.run("fit", path, *flags)
    assert model["warnings"]
    for cure in [warning["cure"] for warning in model["warnings"] if "cure" in warning]:
        assert survey.free_run_fit(survey.run("fit", path, *survey.with_cure(flags, cure))) > 0
