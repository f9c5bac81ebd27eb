"""A few dozen cases of the exam. Its rates are in the benchmark.

At those rates, other seeds would seldom fail these bounds.
"""

import pytest
from support import SANITIZED

pytest.importorskip("scipy")
import exam

pytestmark = pytest.mark.skipif(SANITIZED, reason="too slow under the sanitizers")


def counts(cases):
    grades = [result.marks for result in exam.sit(cases)]
    return {key: sum(marks[key] for marks in grades) for key in exam.RATES[:4]}, grades


def test_random_plants_are_right_or_say_that_they_may_not_be():
    count, grades = counts(exam.draw(seed) for seed in range(1000, 1036))
    assert count["right"] >= 20
    assert count["useful"] >= 17
    assert count["covered"] >= 28
    assert count["silent"] <= 1
    totals = exam.totals(grades)
    assert min(totals["gain_held"], totals["dead_time_held"]) > 0.8


def test_plants_that_are_no_simple_paths_keep_their_answers():
    kinds = ["thermal", "masses", "unstable"]
    count, _ = counts(exam.draw_other(kind, seed) for kind in kinds for seed in range(1000, 1003))
    assert count["right"] >= 7
    assert count["covered"] >= 6
    assert count["silent"] <= 1
