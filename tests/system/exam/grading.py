"""Marks for a step response, its band and a model's intervals."""

import collections

import numpy as np

RATES = ("right", "useful", "covered", "silent", "gain_held", "dead_time_held")


def holds(interval, truth, slack=0):
    """An end of None is unbounded. An interval that is not given holds nothing."""
    if interval is None:
        return False
    low, high = interval
    return (low is None or low - slack <= truth) and (high is None or truth <= high + slack)


def share_held(paths, member, truths, slack=0):
    """Of the paths that have a truth, the share whose interval holds it. None if there are none."""
    if paths is None:
        return None
    intervals = {(path["state"], path["input"]): path.get(member) for path in paths}
    held = [
        holds(intervals.get((f"x{i + 1}", f"u{j + 1}")), truth, slack)
        for (i, j), truth in np.ndenumerate(truths)
        if not np.isnan(truth)
    ]
    return float(np.mean(held)) if held else None


def grade(case, verdict, step, lower=None, upper=None, paths=None):
    """The marks of one answer. Without a band, the curve itself is the claim.

    error, width    Shares of the true response's peak, on the worst path. The width is half a band.
    right           The error is under 10 %.
    useful          Sound and right, with a width under 20 %.
    covered         On each path, the band is within 1 % of the truth for nine steps in ten.
    silent          Sound, though the band misses the truth by over 15 %.
    gain_held, dead_time_held
                    The share of the intervals in the model's `paths` that hold the truth.
    """
    step = np.array(step, float)
    lower, upper = (step, step) if lower is None else (lower, upper)
    lower, upper = np.array(lower, float), np.array(upper, float)
    lower[np.isnan(lower)], upper[np.isnan(upper)] = -np.inf, np.inf
    peaks = case.peaks()

    def miss(low, high):
        gap = np.maximum(0, np.maximum(low - case.high, case.low - high))
        return np.nan_to_num(gap / peaks, nan=np.inf)

    error, escape = float(miss(step, step).max()), miss(lower, upper)
    width = float(((upper - lower) / peaks).max() / 2)
    sound, right = verdict == "sound", error < 0.1
    return {
        "error": error,
        "width": width,
        "right": right,
        "useful": sound and right and width < 0.2,
        "covered": bool((escape > 0.01).mean(1).max() <= 0.1),
        "silent": sound and bool(escape.max() > 0.15),
        "gain_held": share_held(paths, "gain_interval", case.gain),
        "dead_time_held": share_held(paths, "dead_time_interval", case.dead, slack=0.5),
    }


def totals(grades):
    """The median error and width, and the mean of each rate over the cases that have it."""
    row = {key: float(np.median([marks[key] for marks in grades])) for key in ("error", "width")}
    for key in RATES:
        known = [marks[key] for marks in grades if marks[key] is not None]
        row[key] = float(np.mean(known)) if known else None
    return row


def summary(results):
    """Prints a table of pairs of labels and marks, by label, and returns the totals of all."""
    groups = collections.defaultdict(list)
    for labels, marks in results:
        for group in [*(f"{key} {value}" for key, value in labels.items()), "whole"]:
            groups[group].append(marks)
    print(f"{'':28}cases  error  width   right  useful covered  silent   gains    dead")
    for group, grades in sorted(groups.items()):
        row = totals(grades)
        rates = "".join(f"{'-':>8}" if row[key] is None else f"{row[key]:8.0%}" for key in RATES)
        print(f"{group:28}{len(grades):5}{row['error']:7.3f}{row['width']:7.3f}{rates}")
    return totals(groups["whole"])
