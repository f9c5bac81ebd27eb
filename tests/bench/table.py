"""Prints the lines of the benchmark's table."""


def row(work, measured, ratio=None, target=None, at_most=False):
    verdict = ""
    if ratio is not None:
        verdict = f"{ratio:.3g} x"
    if ratio is not None and target is not None:
        met = ratio <= target if at_most else ratio >= target
        verdict += (
            f" (target {'at most ' if at_most else ''}{target}: {'met' if met else 'MISSED'})"
        )
    print(f"{work:<52} {measured:<58} {verdict}", flush=True)
