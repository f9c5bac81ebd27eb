"""Polynomial models, through the daemon and the command."""

import json
import sys

import numpy as np
import pytest
from support import ROOT, SANITIZED, code_of, dmdc, record

sys.path.insert(0, str(ROOT / "clients/python"))
from dmdc_client import RunWarning, connect

large = pytest.mark.skipif(SANITIZED, reason="too slow under the sanitizers")
SILVERBOX = ["--states", "y", "--inputs", "u"]


def tank(rows=800, level=0.0):
    u, x = np.random.default_rng(1).uniform(-1, 1, (rows, 1)), np.zeros((rows, 1))
    for j in range(rows - 1):
        x[j + 1] = 0.8 * x[j] - 0.1 * x[j] ** 3 + 0.5 * u[j] + 0.2 * x[j] * u[j]
    return x + level, u


@pytest.fixture
def stream(daemon):
    with connect(daemon.address) as client:
        yield client.stream("tank", states=["h"], inputs=["q"], lift={"degree": 3})


@pytest.fixture
def file(tmp_path):
    np.savetxt(tmp_path / "tank.csv", np.hstack(tank()), delimiter=",", header="h,q", comments="")
    return [tmp_path / "tank.csv", "--states", "h", "--inputs", "q"]


def as_json(*arguments):
    return json.loads(dmdc(*arguments, "--json").stdout)


@pytest.mark.parametrize("level", [0, 3000])
def test_the_terms_can_be_run_elsewhere_and_survive_a_crash(daemon, stream, level):
    x, u = tank(level=level)
    stream.push(x[:500], u[:500])
    daemon.kill()
    daemon.start()
    stream.push(x[500:], u[500:])
    terms = stream.model(include="terms").terms
    assert ("(h[j] - 3000)^3" if level else "h[j]^3") in [term["name"] for term in terms]
    channels, j = {"h": x[:, 0], "q": u[:, 0]}, np.arange(1, 799)

    def value(factor):
        values = channels[factor["channel"]][j - factor["age"]]
        return (values - factor["centre"]) ** factor["power"]

    total = sum(t["coefficients"][0] * np.prod([*map(value, t["factors"])], axis=0) for t in terms)
    np.testing.assert_allclose(total, x[j + 1, 0], rtol=0, atol=1e-8)


def test_every_way_in_takes_an_operating_point(daemon, stream):
    stream.push(*tank())
    point, pole, gain = {"x": [0.5], "u": [0.1]}, 0.745, 0.6 / 0.255
    usual = stream.model().eigenvalues
    assert stream.model(operating_point=point).eigenvalues == pytest.approx([pole])
    assert stream.model().eigenvalues == usual
    assert stream.step_response(200, operating_point=point)[0, -1] == pytest.approx([gain])
    assert stream.bode([0], operating_point=point).magnitude[0, 0] == pytest.approx([gain])
    route = "/v1/streams/tank/model?operating_point.x=0.5&operating_point.u=0.1"
    assert json.loads(daemon.http("GET", route)[2])["gain"][0] == pytest.approx([gain])
    shown = dmdc("model", "tank", "--at-x", 0.5, "--at-u", 0.1, "--server", daemon.address).stdout
    assert "those at h 0.5, q 0.1." in " ".join(shown.split())
    assert "h[j]^3" in shown
    assert stream.model(operating_point={"x": [9]}).verdict == "doubtful"


def test_a_prediction_warns_beside_its_result(daemon, stream):
    stream.push(*tank())
    assert daemon.ask("predict", stream="tank", u=[[0.2]] * 9)["warnings"] == []
    with pytest.warns(RunWarning) as caught:
        assert np.isnan(stream.predict([40] * 20)[-1, 0])
    assert [warning.message.code for warning in caught] == ["outside_data", "diverged"]
    assert 'input "q" is 2' in dmdc("predict", "tank", "--u", 2, "--server", daemon.address).stderr


def test_a_test_file_that_leaves_the_data_warns(file, tmp_path):
    x, u = tank()
    np.savetxt(tmp_path / "far.csv", np.c_[x, 30 * u], delimiter=",", header="h,q", comments="")
    flags = ["fit", *file, "--lift-degree", 3]
    assert as_json(*flags, "--validate", 0.3)["validation"]["free_run_fit"] == pytest.approx(100)
    shown = dmdc(*flags, "--test", tmp_path / "far.csv").stdout
    assert "Warning (outside_data): at row 51" in shown
    assert "Warning (diverged)" in shown


def test_too_many_products_are_refused_when_the_stream_is_made(daemon):
    reply = daemon.ask("create", stream="s", config={"states": 40, "lift": {"degree": 3}})
    assert code_of(reply) == "too_large"
    assert "12300 products" in reply["error"]["message"]


def test_the_cure_of_nonlinear_makes_a_sound_model(daemon):
    x, u = tank()
    daemon.ask("push", stream="s", x=x, u=u)
    (warning,) = (w for w in daemon.model("s")["warnings"] if w["code"] == "nonlinear")
    daemon.ask("reset", stream="s", config=warning["cure"])
    daemon.ask("push", stream="s", x=x, u=u)
    assert daemon.model("s")["verdict"] == "sound"


@large
def test_tune_takes_the_plainest_lift_that_fits(file):
    config = as_json("tune", *file)["config"]
    assert (config["lift"], config["delays"]) == ({"degree": 3, "delays": 1}, 1)
    assert as_json("tune", *file, "--lift-degree", 2, "--lift-delays", 2)["config"]["delays"] >= 2


@large
def test_tune_lifts_a_chaotic_map(tmp_path):
    x = [0.3]
    for _ in range(999):
        x.append(3.9 * x[-1] * (1 - x[-1]))
    np.savetxt(tmp_path / "map.csv", x)
    assert as_json("tune", tmp_path / "map.csv", "--states", 1)["config"]["lift"]["degree"] == 2


def silverbox_millivolts(*flags):
    test = ["--test", record("silverbox/test_multisine.csv")]
    model = as_json("fit", record("silverbox/train.csv"), *SILVERBOX, *test, *flags)
    return 1000 * model["validation"]["free_run_rmse"], [w["code"] for w in model["warnings"]]


@large
def test_silverbox_needs_a_lift():
    linear = ["--delays", 10, "--input-lag", 0, "--offset"]
    for flags in ([], linear, ["--method", "auto", "--record", 4096]):
        assert "nonlinear" in silverbox_millivolts(*flags)[1]
    assert silverbox_millivolts(*linear, "--lift-degree", 3, "--lift-delays", 2)[0] <= 0.27


@large
def test_tune_beats_the_published_silverbox_models():
    shown = dmdc("tune", record("silverbox/train.csv"), *SILVERBOX).stdout
    assert silverbox_millivolts(*shown.split("\nUse: ")[1].splitlines()[0].split())[0] < 0.30
