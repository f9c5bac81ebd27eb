"""`auto`, `tune`, the grade and the bands on the measured records in $DMDC_DATA_DIR/survey."""

import os
import sys
from pathlib import Path

import numpy as np
import survey
from support import Daemon
from table import row


def report_fits(title, results):
    fits = np.array([survey.free_run_fit(result) for result in results])
    row(title, f"mean fit {fits.clip(0).mean():.1f}, {(fits.round() < 0).sum()} below 0")
    graded = [(result, fit) for result, fit in zip(results, fits, strict=True) if result["grade"]]
    miss = np.median(
        [abs(result["quality"]["expected_fit"] - max(fit, 0)) for result, fit in graded]
    )
    false = sum(result["grade"] == "good" and fit < 30 for result, fit in graded)
    row("    expected_fit", f"{len(graded)} graded, median miss {miss:.1f}, {false} good under 30")


def run():
    paths = sorted(Path(os.environ.get("DMDC_DATA_DIR", ""), "survey").glob("*.csv"))
    if not paths:
        sys.exit("set DMDC_DATA_DIR to a folder that holds survey/*.csv")
    models, tunings, bands = [], [], []
    for path in paths:
        models.append(model := survey.run("fit", path, "--method", "auto"))
        tunings.append(survey.run("tune", path))
        with Daemon("--no-store") as daemon:
            bands.append(survey.bands_on(daemon, path, {"method": "auto"}))
        grade = model["grade"] and f"{model['grade']} at {model['quality']['expected_fit']:.0f}"
        row(
            f"{path.stem}: {model['verdict']}, {grade}",
            f"auto {survey.free_run_fit(model):.4g}, tune {survey.free_run_fit(tunings[-1]):.4g}, "
            f"bands cover {bands[-1].covered.round(2)}",
        )
    report_fits("auto", models)
    report_fits("tune", tunings)
    for i, steps in enumerate(survey.HORIZONS):
        covered, by_kalman, width = np.array(
            [(band.covered[i], band.covered_by_kalman[i], band.width[i]) for band in bands]
        ).T
        row(
            f"band of {survey.LEVEL:.0%}, {steps} ahead, width against Kalman's",
            f"covers {covered.mean():.0%}, at least {covered.min():.0%}; "
            f"Kalman's {by_kalman.mean():.0%}, at least {by_kalman.min():.0%}",
            np.median(width),
        )
