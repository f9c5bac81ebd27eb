"""Random plants, logged as plants really are, and marks for the answers that a user acts on.

Time is counted in rows. A seed fixes a case, so the order of the random draws must not change.
"""

from .case import Case
from .grading import RATES, grade, summary, totals
from .other_kinds import OTHER_KINDS, draw_other
from .random_kind import draw
from .sitting import Result, sit, sit_one

__all__ = [
    "OTHER_KINDS",
    "RATES",
    "Case",
    "Result",
    "draw",
    "draw_other",
    "grade",
    "sit",
    "sit_one",
    "summary",
    "totals",
]
