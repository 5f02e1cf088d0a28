"""The report's page: the answer first, then the figures, the table, the glossary and the settings.

All HTML is made by `tag`, which escapes every plain string. So no layer or field name can become markup.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from ...core.validation import NullReason, Score, Validation
from ..about import credit, tr, version
from . import wording
from .description import RunDescription
from .wording import level_text, number_text

#: The page may load nothing and run nothing.
CONTENT_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
#: A Jaccard index has as many decimals as give three digits of this, which is three.
TYPICAL_JACCARD = 0.1


class Markup(str):
    """Text that is HTML already, and is not escaped again."""


def tag(name: str, /, *children: str, **attributes: str) -> Markup:
    """An element. `name` may carry a class, as in "p.note". In an attribute's name, "_" stands for "-"."""
    element, _, css_class = name.partition(".")
    if css_class:
        attributes["class"] = css_class
    opening = element + "".join(f' {key.replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    if element in ("img", "meta"):
        return Markup(f"<{opening}>")
    line_end = "" if element in ("td", "th", "b", "span") else "\n"
    return Markup(f"<{opening}>{joined(*children)}</{element}>{line_end}")


def joined(*children: str) -> Markup:
    return Markup("".join(child if isinstance(child, Markup) else escape(child) for child in children))


@dataclass(frozen=True)
class ReportPicture:
    """A finished figure."""

    #: The plain text above and below it.
    title: str
    caption: str
    #: A data URL, which holds the picture itself.
    url: str


def html_page(result: Validation, about: RunDescription, pictures: Sequence[ReportPicture] | None) -> str:
    """The whole file. `pictures` is None without matplotlib."""
    title = tr("Skip-contour validation")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=CONTENT_SECURITY_POLICY),
        tag("title", f"{title}: {about.layer}"),
        tag("style", Markup(Path(__file__).with_suffix(".css").read_text(encoding="utf-8"))),
    )
    body = tag(
        "body",
        tag("header", tag("h1", title), tag("p", f"{about.layer} · {about.height_source}")),
        _summary(result, about),
        joined(*map(_figure, pictures)) if pictures else tag("p.note", wording.no_figures()),
        tag("section", tag("h2", tr("All measures")), _table(result, about)),
        tag("h2", tr("How to read the measures")),
        _terms(_glossary()),
        tag(
            "section",
            tag("h2", tr("Settings")),
            _terms(about.settings),
            tag("p", tr("To repeat the run, give this shell command in the folder that holds the data:")),
            tag("pre", about.command),
        ),
        tag("footer", tr("Made in QGIS with Median Terrain {version}.").format(version=version()), " ", credit()),
    )
    return "<!DOCTYPE html>\n" + tag("html", head, body)


def _summary(result: Validation, about: RunDescription) -> Markup:
    def tile(value: str, unit: str, name: str) -> Markup:
        return tag("div", tag("b", value, " ", tag("small", unit)), tag("span", name))

    distance_unit = "" if result.hausdorff is None else about.distance_unit
    coverage = wording.uncertainty_coverage(result)
    return joined(
        tag("p.answer", wording.size_of_error(result, about)),
        tag("p", wording.tested_interval(result, about), " ", wording.worst_levels(result, about)),
        tag(
            "div.tiles",
            tile(number_text(result.rmse), about.height_unit, tr("RMSE along the withheld contours")),
            tile(number_text(result.bias, result.rmse, "+"), about.height_unit, tr("Bias: rebuilt minus true value")),
            tile(number_text(result.jaccard, TYPICAL_JACCARD), "", tr("Mean Jaccard index; 1 is a perfect overlap")),
            tile(number_text(result.hausdorff), distance_unit, tr("Hausdorff distance at the worst single place")),
        ),
        tag("p", wording.vanished_hills(result, about), " ", wording.unmatched_hills(result, about)),
        tag("p", coverage) if coverage else "",
        tag("p.note", about.caution) if about.caution else "",
    )


def _figure(picture: ReportPicture) -> Markup:
    image = tag("img", src=picture.url, alt=picture.title)
    return joined(tag("h2", picture.title), tag("figure", image, tag("figcaption", picture.caption)))


def _table(result: Validation, about: RunDescription) -> Markup:
    """A row of measures for each level, and notes on the rows."""
    # All the numbers of a column have the decimals that suit its typical value.
    rmse, mape = result.rmse, result.mape
    least_distance = min((score.hausdorff95 for score in result.scores if score.hausdorff95), default=0)
    distance = max(least_distance, result.truth.distance(1))

    def columns(score: Score) -> list[tuple[str, str, str]]:
        """The heading, the unit and this level's entry of each column."""
        return [
            (tr("RMSE"), about.height_unit, number_text(score.rmse, rmse)),
            (tr("Bias"), about.height_unit, number_text(score.bias, rmse)),
            (tr("MAPE"), "%", number_text(score.mape, mape)),
            (tr("Surface RMSE"), about.height_unit, number_text(score.surface_rmse, rmse)),
            (tr("Jaccard"), "", number_text(score.jaccard, TYPICAL_JACCARD)),
            (tr("Band Jaccard"), "", number_text(score.band_jaccard, TYPICAL_JACCARD)),
            (tr("Hausdorff"), about.distance_unit, number_text(score.hausdorff, distance)),
            (tr("Hausdorff 95%"), about.distance_unit, number_text(score.hausdorff95, distance)),
            (tr("Hausdorff below"), about.distance_unit, number_text(score.hausdorff_below, distance)),
            (tr("Vanished"), "", f"{score.vanished_count:,}"),
        ]

    headings = [(tr("Level"), about.height_unit), *((name, unit) for name, unit, _ in columns(result.scores[0]))]
    head = tag("tr", *(tag("th", f"{name} ({unit})" if unit else name, scope="col") for name, unit in headings))
    worst = wording.worst_scores(result)
    rows = [
        tag(
            "tr.worst" if score in worst else "tr",
            tag("th", level_text(score.level), scope="row"),
            *(tag("td", entry) for _, _, entry in columns(score)),
        )
        for score in result.scores
    ]
    notes = [tr("Shaded rows have the largest RMSE.")] if worst else []
    for reason in NullReason:
        if levels := [level_text(score.level) for score in result.scores if reason in score.reasons]:
            notes.append(tr("At {levels}. {why}").format(levels=wording.listed(levels), why=wording.why_null(reason)))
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
                "“Unmatched” ones are those, and any that only the rebuilt surface has."
            ),
        ),
    )
