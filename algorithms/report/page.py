"""The report's page: the answer first, then the figures, the table and the settings."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path

from ...core.validation import Reason, Validation
from ..about import credit, tr, version
from . import wording
from .markup import Markup, joined, tag
from .subject import Subject
from .wording import level, number, with_unit

#: The page may load nothing and run nothing.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(result: Validation, subject: Subject, pictures: Mapping[str, str]) -> str:
    """The whole file. `pictures` is empty without matplotlib."""
    title = tr("Skip-contour validation")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=POLICY),
        tag("title", f"{title}: {subject.layer}"),
        tag("style", Markup(Path(__file__).with_suffix(".css").read_text(encoding="utf-8"))),
    )
    body = tag(
        "body",
        tag("header", tag("h1", title), tag("p", f"{subject.layer} · {subject.height_source}")),
        _summary(result, subject),
        _figures(result, subject, pictures) if pictures else tag("p.note", no_figures()),
        tag("section", tag("h2", tr("All measures")), _table(result, subject)),
        tag("h2", tr("How to read the measures")),
        _terms(_glossary()),
        tag(
            "section",
            tag("h2", tr("Settings")),
            _terms(subject.settings),
            tag("p", tr("To repeat the run, give this shell command in the folder that holds the data:")),
            tag("pre", subject.command),
        ),
        tag("footer", tr("Made in QGIS with Median Terrain {version}.").format(version=version()), " ", credit()),
    )
    return "<!DOCTYPE html>\n" + tag("html", head, body)


def no_figures() -> str:
    return tr(
        "The report has no figures, because this QGIS cannot load the Python package matplotlib. The numbers and "
        "the table are complete. Install matplotlib and run again to get the figures."
    )


def _summary(result: Validation, subject: Subject) -> Markup:
    height, ground = subject.height_unit, subject.ground_unit if result.hausdorff is not None else ""
    tiles = (
        (number(result.rmse), height, tr("RMSE along the withheld contours")),
        (number(result.bias, result.rmse, "+"), height, tr("Bias: rebuilt minus true value")),
        (number(result.jaccard, 0.1), "", tr("Mean Jaccard index; 1 is a perfect overlap")),
        (number(result.hausdorff), ground, tr("Hausdorff distance at the worst single place")),
    )
    return joined(
        tag("p.answer", wording.answer(result, subject)),
        tag("p", wording.conditions(result, subject), " ", wording.worst_levels(result, subject)),
        tag(
            "div.tiles",
            *(tag("div", tag("b", value, " ", tag("small", unit)), tag("span", name)) for value, unit, name in tiles),
        ),
        tag("p", wording.vanishing(result, subject), " ", wording.distances(result, subject)),
        *(tag("p", text) for text in [wording.uncertainty(result)] if text),
        *(tag("p.note", caution) for caution in subject.cautions),
    )


def _figures(result: Validation, subject: Subject, pictures: Mapping[str, str]) -> Markup:
    first_run = [level(one.level) for one in result.runs[0]]
    sections = {
        "errors": (
            tr("Where the errors are"),
            tr(
                "The withheld contours, coloured by the error along them. The rebuilt value is too large where they "
                "are red and too small where they are blue."
            ),
        ),
        "levels": (
            tr("Error at each level"),
            tr(
                "RMSE, MAPE and Jaccard index for each withheld level (left) and as distributions (right). MAPE "
                "divides by the level, so it grows towards level 0 however good the surface is."
            ),
        ),
        "overlay": (
            tr("True and rebuilt contours"),
            tr("True contours in red, under the rebuilt ones in blue. Red shows wherever the two part."),
        ),
        "hausdorff": (
            tr("How far the contours moved"),
            tr(
                "Hausdorff distances. Left: one dot for each level. Under the dotted line, the rebuilt contour is "
                "nearer to the true one than the contour below is. Right: the distances by level. One lone hill or "
                "pit, vanished or invented, can set the greatest distance; any squares show it without them."
            ),
        ),
        "vanished": (
            tr("Hills and pits that vanished"),
            tr("Each was shown by one contour alone, so no trace of it was left in the thinned map."),
        ),
        "surfaces": (
            tr("The full and the thinned surface"),
            tr(
                "Both are seen from the south on the same scale, with heights exaggerated. The thinned surface was "
                "made without {levels}."
            ).format(
                levels=with_unit(
                    wording.listed(first_run if len(first_run) < 7 else [*first_run[:3], "…", *first_run[-2:]]),
                    subject.height_unit,
                )
            ),
        ),
    }
    return joined(
        *(
            joined(tag("h2", title), tag("figure", tag("img", src=pictures[name], alt=title), tag("figcaption", text)))
            for name, (title, text) in sections.items()
            if name in pictures
        )
    )


def _table(result: Validation, subject: Subject) -> Markup:
    height, ground = subject.height_unit, subject.ground_unit
    distance = min(filter(None, result.defined("hausdorff95")), default=result.truth.grid.cell * result.truth.ground)
    distance = max(distance, result.truth.grid.cell * result.truth.ground)
    # Each column: its measure, its heading, its unit, and a value that sets its decimals.
    columns = (
        ("rmse", tr("RMSE"), height, result.rmse),
        ("bias", tr("Bias"), height, result.rmse),
        ("mape", tr("MAPE"), "%", result.mape),
        ("surface_rmse", tr("Surface RMSE"), height, result.rmse),
        ("jaccard", tr("Jaccard"), "", 0.1),
        ("band_jaccard", tr("Band Jaccard"), "", 0.1),
        ("hausdorff", tr("Hausdorff"), ground, distance),
        ("hausdorff95", tr("Hausdorff 95%"), ground, distance),
        ("hausdorff_below", tr("Hausdorff below"), ground, distance),
    )
    headings = [(tr("Level"), height), *((name, unit) for _, name, unit, _ in columns), (tr("Vanished"), "")]
    worst = wording.worst(result)
    rows = [
        tag(
            "tr.worst" if score in worst else "tr",
            tag("th", level(score.level), scope="row"),
            *(tag("td", number(getattr(score, measure), like)) for measure, _, _, like in columns),
            tag("td", f"{len(score.hills) + len(score.pits):,}"),
        )
        for score in result.scores
    ]
    head = tag("tr", *(tag("th", f"{name} ({unit})" if unit else name, scope="col") for name, unit in headings))
    notes = [tr("Shaded rows have the largest RMSE.")] if worst else []
    for reason in Reason:
        if levels := [level(score.level) for score in result.scores if reason in score.reasons]:
            notes.append(tr("At {levels}. {why}").format(levels=wording.listed(levels), why=wording.why(reason)))
    table = tag("table.numbers", tag("thead", head), tag("tbody", *rows))
    return joined(tag("div.wide", table), *(tag("p.small", note) for note in notes))


def _terms(terms: Iterable[tuple[str, str]]) -> Markup:
    return tag("table.terms", *(tag("tr", tag("th", name, scope="row"), tag("td", text)) for name, text in terms))


def _glossary() -> tuple[tuple[str, str], ...]:
    return (
        (
            tr("The test"),
            tr(
                "A level's contours are taken out, the surface is made from the rest, and the two are compared. The "
                "withheld lines play no part in that surface; at most they help to set the grid and the area that is "
                "scored. The lowest and the highest level cannot be tested. The test takes the contours as true: it "
                "does not measure the error of the survey itself."
            ),
        ),
        (
            tr("RMSE, bias"),
            tr("Root mean square and mean of the rebuilt height minus the level, evenly along the withheld contour."),
        ),
        (tr("MAPE"), tr("The mean size of that error, as a percentage of the level's size.")),
        (
            tr("Surface RMSE"),
            tr("The rebuilt surface against the one from all contours, over the two bands beside the level."),
        ),
        (
            tr("Jaccard"),
            tr(
                "Shared area over joint area of the true and the rebuilt ground at or above the level. It flatters, "
                "because the other contours give most of that ground. Band Jaccard counts the two bands only."
            ),
        ),
        (
            tr("Hausdorff"),
            tr(
                "The greatest ground distance from the true contour to the rebuilt one, or back. “95%” is the "
                "distance that 95% of each line keeps within. “Below” is the greatest distance between the true "
                "contour and the one below it: what no interpolation at all would score."
            ),
        ),
        (
            tr("Hills and pits"),
            tr(
                "“Vanished” counts those that one withheld contour alone showed, and of which nothing was rebuilt. "
                "“Lone” ones are those, and any that only the rebuilt surface has."
            ),
        ),
    )
