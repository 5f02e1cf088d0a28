"""Everything that is wrong with a map, for people who want to mend it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from .crossings import visible_crossings
from .mending import Mended
from .problems import Problem
from .progress import Progress, silent

#: How the log counts each kind of problem: one, and several.
NOUNS = {
    "wrong_height": ("line with a wrong height (left out)", "lines with a wrong height (left out)"),
    "no_height": ("feature without a height (left out)", "features without a height (left out)"),
    "gap": ("gap", "gaps"),
    "crossing": ("crossing", "crossings"),
    "duplicate": ("duplicate", "duplicates"),
    "spot_conflict": ("spot height that does not fit (left out)", "spot heights that do not fit (left out)"),
    "stream_uphill": ("place where a stream would flow uphill", "places where a stream would flow uphill"),
    "lake_conflict": ("lake that does not fit the contours", "lakes that do not fit the contours"),
    "breakline_conflict": ("breakline that does not fit", "breaklines that do not fit"),
}


def find_problems(mended: Mended, progress: Progress = silent) -> tuple[Problem, ...]:
    """What mending found, and one crossing for each pair of lines that cross. Stretching a map changes no crossing."""
    lines = mended.contours
    found = visible_crossings(lines, progress)
    segments = np.stack([found.first, found.second])
    owners = np.searchsorted(lines.starts, segments, "right") - 1
    features = mended.features[mended.pieces[segments]]
    _, firsts, counts = np.unique(owners[0] * len(lines) + owners[1], return_index=True, return_counts=True)
    problems = list(mended.problems)
    for k, count in zip(firsts, counts):
        level, other_level = lines.levels[owners[:, k]].tolist()
        feature, other = features[:, k].tolist()
        what = "itself" if feature == other else f"feature {other} (height {other_level:.10g})"
        where = "here" if count == 1 else f"at {count} places, of which this is one"
        message = f"This line crosses {what} {where}. Move the lines apart, or simplify them less."
        x, y = found.xy[k].tolist()
        problems.append(Problem("crossing", x, y, feature, message, level))
    return tuple(problems)


def summary(problems: Iterable[Problem]) -> str:
    """One line for the log, such as "Problems in the input: 2 gaps, 1 crossing."; empty if there are none."""
    parts = []
    for kind, count in Counter(problem.kind for problem in problems).most_common():
        nouns = NOUNS.get(kind, (f"of kind {kind}",) * 2)
        parts.append(f"{count:,} {nouns[count > 1]}")
    return f"Problems in the input: {', '.join(parts)}." if parts else ""
