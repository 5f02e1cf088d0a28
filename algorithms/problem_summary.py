"""The problems of a run, counted in one line for the log."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from ..core.errors import Problem
from .about import tr


def summary(problems: Iterable[Problem]) -> str:
    """A sentence that counts the problems by kind, the commonest first, as in "2 gaps, 1 crossing"."""
    singular_and_plural = {
        "wrong_height": (tr("line with a wrong height (left out)"), tr("lines with a wrong height (left out)")),
        "no_height": (tr("feature without a height (left out)"), tr("features without a height (left out)")),
        "gap": (tr("gap"), tr("gaps")),
        "crossing": (tr("crossing"), tr("crossings")),
        "duplicate": (tr("duplicate"), tr("duplicates")),
        "spot_conflict": (
            tr("spot height that does not fit (left out)"),
            tr("spot heights that do not fit (left out)"),
        ),
        "stream_uphill": (tr("place where a stream would flow uphill"), tr("places where a stream would flow uphill")),
        "lake_conflict": (tr("lake that does not fit the contours"), tr("lakes that do not fit the contours")),
        "breakline_conflict": (tr("breakline that does not fit"), tr("breaklines that do not fit")),
    }
    counts = Counter(problem.kind for problem in problems).most_common()
    parts = ", ".join(f"{count:,} {singular_and_plural[kind][count > 1]}" for kind, count in counts)
    return tr("Problems in the input: {parts}.").format(parts=parts)
