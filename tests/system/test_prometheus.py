"""The metrics and the example alerts, as promtool and a real Prometheus see them."""

import contextlib
import http.client
import json
import shutil
import subprocess
from urllib.parse import urlencode

import numpy as np
import pytest
import yaml
from support import PATIENCE, ROOT, Daemon, free_port, plant_s, program, running, wait_for

FOLDER = ROOT / "docker/prometheus"
RULES = {
    rule["alert"]: rule
    for rule in yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"][0]["rules"]
}
GROWING = 1.05 ** np.arange(200.0)[:, None]

# The metric, its value each minute, the minutes at which the alert fires, and its summary.
CASES = {
    "DmdcdStreamUnstable": (
        "dmdcd_stream_unstable",
        "0 1 0 1 1 1 1 0x12",
        range(5, 7),
        "The model of tank is unstable: its spectral radius is 1.0200.",
    ),
    "DmdcdStreamDoubtful": (
        "dmdcd_stream_verdict",
        "0 1 0 1x7 0x9",
        range(8, 11),
        "The model of tank is doubtful. Its warnings say why.",
    ),
    "DmdcdStreamDrifting": (
        "dmdcd_stream_drift_events_total",
        "2 2 2 3x13 0 0 0",
        range(3, 12),
        "tank stopped following its model within the last 10 minutes.",
    ),
    "DmdcdStreamSilent": (
        "dmdcd_stream_snapshots_total",
        "0 60 120x9 180+60x7",
        range(8, 12),
        "tank has had no complete snapshot for over 5 minutes.",
    ),
    # One resent batch, and later a channel that lags for 13 minutes.
    "DmdcdStreamLate": (
        "dmdcd_stream_late_total",
        "0 5000 5000 5000 5000+6x13 5078 5078",
        range(15, 18),
        "Readings of tank keep coming too late. Raise its lateness, or check the clocks.",
    ),
    "DmdcdStreamDamaged": (
        "dmdcd_stream_damaged",
        "0 0 1 1 1 0x14",
        range(2, 5),
        "The store has lost pushes of tank. Its status says which.",
    ),
    "DmdcdDown": ("up", "1 0 1 0 0 0 1x13", range(4, 6), "dmdcd at box cannot be scraped."),
    "DmdcdNotReady": (
        "dmdcd_ready",
        "1 0 1 0 0 0 1x13",
        range(4, 6),
        "dmdcd at box cannot store writes.",
    ),
    "DmdcdPartitionsUnserved": (
        "dmdcd_unserved_partitions",
        "0 5 0 2 2 2 0x13",
        range(4, 6),
        "dmdcd at box sees 2 partitions without an owner or without room.",
    ),
    "DmdcdLogLost": (
        "dmdcd_log_losses_total",
        "1 1 1 0x16",
        range(3),
        "dmdcd at box has found that NATS lost data. Its log says where.",
    ),
}


def promtool(*arguments, text=None):
    command = [program("promtool"), *arguments]
    done = subprocess.run(command, input=text, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def scrape(daemon):
    status, headers, body = daemon.http("GET", "/metrics")
    assert (status, headers.get_content_type()) == (200, "text/plain")
    promtool("check", "metrics", text=body.decode())
    samples = [line.split() for line in body.decode().splitlines() if line[0] != "#"]
    return {name.removeprefix("dmdcd_"): float(value) for name, value in samples}


def test_the_metrics_are_well_formed_and_true(daemon):
    assert scrape(daemon)["streams"] == 0
    x, u = plant_s(3000, noise=0.01)
    x[100, 0] = np.nan
    daemon.ask("create", stream="empty")
    daemon.ask("push", stream="a.b:c", x=np.where(np.isnan(x), None, x)[:2000], u=u[:2000])
    daemon.ask("push", stream="a.b:c", x=x[2000:], u=-u[2000:])
    daemon.ask("push", stream="a.b:c", x=[1])
    model = daemon.model("a.b:c")
    assert model["drift_events"] > 0

    metrics = scrape(daemon)
    for name, value in {
        "snapshots_total": 2999,
        "missing_total": 1,
        "late_total": 0,
        "unusable_values_total": 0,
        "damaged": 0,
        "unstable": 0,
        "drift_events_total": model["drift_events"],
        "spectral_radius": model["spectral_radius"],
        "rank_p": model["p"],
        "rank_r": model["r"],
        "one_step_error_ratio": model["quality"]["one_step_error"],
        "hold_error_ratio": model["quality"]["hold_error"],
        "warnings": len(model["warnings"]),
    }.items():
        assert metrics[f'stream_{name}{{stream="a.b:c"}}'] == value, name
    assert (metrics["ready"], metrics["streams"]) == (1, 2)
    assert (metrics["searches_running"], metrics["searches_waiting"]) == (0, 0)
    assert metrics['rejections_total{code="shape_mismatch"}'] == 1
    assert metrics['request_duration_seconds_count{op="push"}'] == 3
    assert metrics['request_duration_seconds_bucket{op="push",le="+Inf"}'] == 3
    assert 'stream_spectral_radius{stream="empty"}' not in metrics
    age = 'stream_age_seconds{stream="a.b:c"}'
    assert 0 < metrics[age] < scrape(daemon)[age]

    daemon.ask("delete", stream="a.b:c")
    assert not any("a.b:c" in name for name in scrape(daemon))


def test_only_a_sound_model_that_clearly_grows_counts_as_unstable(daemon):
    def fit(stream, pole, seed=0, rows=1000):
        random = np.random.default_rng(seed)
        x, u = np.zeros((rows, 1)), random.standard_normal((rows, 1))
        for j in range(rows - 1):
            x[j + 1] = pole * x[j] + u[j] + random.normal(0, 0.3)
        daemon.ask("push", stream=stream, x=x, u=u)
        model = daemon.model(stream)
        unstable = daemon.metric(f'stream_unstable{{stream="{stream}"}}')
        return model["verdict"], model["spectral_radius"] > 1, unstable

    integrators = [fit(f"integrator{seed}", 1, seed) for seed in range(20)]
    assert [unstable for *_, unstable in integrators] == [0] * 20
    assert integrators.count(("sound", True, 0)) >= 5
    assert fit("growing", 1.005) == ("sound", True, 1)
    assert fit("fading", 0.9) == ("sound", False, 0)
    assert fit("brief", 1.5, rows=6) == ("doubtful", True, 0)


def test_the_files_are_valid():
    assert f"{len(CASES)} rules found" in promtool("check", "rules", FOLDER / "alerts.yml")
    assert "1 rule files found" in promtool("check", "config", FOLDER / "prometheus.yml")


@pytest.mark.parametrize("alert", RULES)
def test_each_alert_fires_and_clears(tmp_path, alert):
    metric, values, firing, summary = CASES[alert]
    labels = {"job": "dmdcd", "instance": "box"} | ({"stream": "tank"} if "Stream" in alert else {})
    labels |= {"verdict": "doubtful"} if "Doubtful" in alert else {}
    selector = ",".join(f'{key}="{value}"' for key, value in labels.items())
    expected = {
        "exp_labels": labels | RULES[alert]["labels"],
        "exp_annotations": {"summary": summary},
    }
    # Prometheus 2 counts a sample at the very start of a range, and 3 does not.
    unsure = [("DmdcdStreamDrifting", 12), ("DmdcdStreamLate", 18)]
    minutes = [m for m in range(20) if (alert, m) not in unsure]
    # A spectral radius above 1 must not be enough for any alert.
    series = {metric: values, "dmdcd_stream_spectral_radius": "1.02x19"}
    test = {
        "interval": "1m",
        "input_series": [{"series": f"{k}{{{selector}}}", "values": v} for k, v in series.items()],
        "alert_rule_test": [
            {"eval_time": f"{m}m", "alertname": alert, "exp_alerts": [expected] * (m in firing)}
            for m in minutes
        ],
    }
    suite = {"rule_files": [str(FOLDER / "alerts.yml")], "tests": [test]}
    (tmp_path / "test.yml").write_text(json.dumps(suite))
    assert "SUCCESS" in promtool("test", "rules", tmp_path / "test.yml")


def test_prometheus_scrapes_a_daemon(tmp_path):
    port = free_port()

    def query(expression):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)
        with contextlib.closing(connection), contextlib.suppress(ConnectionError):
            connection.request("GET", "/api/v1/query?" + urlencode({"query": expression}))
            response = connection.getresponse()
            return response.status == 200 and json.load(response)["data"]["result"]

    (tmp_path / "tokens").write_text("read scraper\nwrite sensor\n")
    (tmp_path / "token").write_text("scraper\n")
    with Daemon("--no-store", "--token-file", tmp_path / "tokens") as daemon:
        with daemon.connect() as wire:
            wire.must("auth", token="sensor")
            wire.must("push", stream="growing", x=GROWING)
            wire.must("push", stream="fading", x=1 / GROWING)

        config = yaml.safe_load((FOLDER / "prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
        (job,) = config["scrape_configs"]
        assert job["static_configs"] == [{"targets": ["dmdcd:7741"]}]
        job["static_configs"] = [{"targets": [f"127.0.0.1:{daemon.http_port}"]}]
        job["authorization"] = {"credentials_file": str(tmp_path / "token")}
        (tmp_path / "prometheus.yml").write_text(json.dumps(config))
        shutil.copy(FOLDER / "alerts.yml", tmp_path)

        with running(
            program("prometheus"),
            f"--config.file={tmp_path / 'prometheus.yml'}",
            f"--storage.tsdb.path={tmp_path / 'series'}",
            f"--web.listen-address=127.0.0.1:{port}",
        ):
            (radius,) = wait_for(lambda: query('dmdcd_stream_spectral_radius{stream="growing"}'))
            assert float(radius["value"][1]) == pytest.approx(1.05)
            (alert,) = wait_for(lambda: query('ALERTS{alertname="DmdcdStreamUnstable"}'))
            assert alert["metric"]["stream"] == "growing"
            for metric, *_ in CASES.values():
                assert query(metric), metric
            daemon.kill()
            wait_for(lambda: query('ALERTS{alertname="DmdcdDown"}'))
