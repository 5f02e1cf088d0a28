"""Which field holds the heights, when the user has not said."""

from __future__ import annotations

import re
import unicodedata

import numpy as np

from ...core.contours import usual_step
from ...core.errors import InputError
from ...core.intake import merged, nodata_codes
from ..about import tr
from .features import Features
from .height_text import parse_heights

#: Words for height, depth and contour in the languages of the mapping agencies, without their accents.
HEIGHT_WORDS = re.compile(
    "elev.*|.*elevation|ele|height.*|hgt|alt|altit.*|altura|altezza|contours?|contour(?:elev|val|h|z).*|水深|"
    "isohyps.*|isobat.*|isolin.*|depths?|z|zvalue|zval|zlevel|amsl|masl|valdco|hoe?hen?|hoe?hen(?:wert|lin.*)|tiefe|"
    "hoogte|diepte|h[oø][jy]de?|dybde|djup|kote|korkeus.*|syvyys.*|korgus|cotas?|cote|quota|nivel|niveau|prof[ou]nd.*|"
    "wysokosc|rzedna|vyska|kota|visina|magassag|yukseklik|rakim|kot|elevasi|kontur|ketinggian|"
    "высота|отметка|глубина|висота|υψομετρο|高程|等高线|高度|海拔|標高|标高|표고|등고수치|높이|ارتفاع|גובה"
)
#: Those of them that say that the values grow downwards. S-57 has VALDCO for a contour and DRVAL for an area.
DEPTH_WORDS = re.compile(
    "depths?|isobat[ah].*|bathy.*|valdco|drval[12]|(?:wasser)?tiefen?|diepte|dybde|djup|syvyys.*|prof[ou]nd.*|"
    "глубина|水深"
)
#: Words that name a value of any kind. They count if no field has a height word.
VALUE_WORDS = re.compile(
    "levels?|h|el|cont|values?|val|valor|valeur|valore|wert|waarde|iso|dn|gridcode|amin|amax|zmin|zmax"
)
#: Words that make a field say something about the heights, and not hold them.
ABOUT_WORDS = re.compile(
    ".*(?:acc|accuracy|type|unit|units|uom|datum|interval|source|date|method|mode)|"
    "err|error|int|typ|tipo|class|code|flag|index|idx|src|ref|order|style|len|leng|length|area|perimeter|text"
)
#: The fields in which drawings keep their own books: handles, colours, line styles and the like.
CAD_FIELDS = re.compile(
    "(?i)layer|level|paperspace|subclasses|extendedentity|linetype|entityhand(le)?|handle|text|type|graphicgroup|"
    "colou?r(index)?|weight|style|entitynum|mslink|ulink|thickness|linew(t|eight)|(lyr|ent|blk)(color|linewt|handle)"
)
#: Words in the name of a layer that speak of contours.
LAYER_WORDS = re.compile(
    "cont|contours?|cntr?|ctr|isohyps.*|isobat[ah].*|isolin.*|ho?e?henlinien?|schichtlinien?|courbes?|curvas?|curve|"
    "hoogtelijn.*|warstwice|vrstevnice|h[oø][jy]dekurve.*|majr|minr|горизонтал.*|等高线|等高線|dgx"
)
#: Words of a field's name that tell its unit, as in `depth_ft` or `ElevMetres`.
UNIT_WORDS = {"m": re.compile("m|masl|met(er|re)s?"), "ft": re.compile("ft|feet")}
#: Fields that are never offered as heights: a drawing's handles and colours, and the records of a chart in S-57.
BOOKKEEPING = re.compile(
    "(?i:entityhand(le)?|handle|colou?r(index)?|paperspace)|RCID|PRIM|GRUP|OBJL|RVER|AGEN|FID[NS]|LNAM|SCAM(IN|AX)|"
    "SORDAT|RECDAT"
)
ID_WORDS = re.compile("f?id|gid|oid|uid|pid|objectid|cat|no|nr|num|number|handle")
LOW_WORDS = re.compile("[az]?min|minimum|low|lower|from|bottom|von|drval1")
HIGH_WORDS = re.compile("[az]?max|maximum|high|upper|to|top|bis|drval2")


class NoHeightsError(InputError):
    """Nothing in a layer looks like heights."""


def _words(name: str) -> list[str]:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(letter))
    whole = unicodedata.normalize("NFC", plain)
    return re.findall(r"drval\d|[^\W\d_]+", whole)


def says(name: str, words: re.Pattern[str]) -> bool:
    """Whether one of the words of a field's name is among `words`."""
    return any(words.fullmatch(word) for word in _words(name))


def plainly_heights(name: str) -> bool:
    return says(name, HEIGHT_WORDS) and not says(name, ABOUT_WORDS) and not says(name, ID_WORDS)


def band_fields(name: str, names: list[str]) -> tuple[str, str] | None:
    """The fields with a band's lower and upper height, such as ELEV_MIN and ELEV_MAX, if `name` is one of them."""

    def rest(field: str, ends: re.Pattern[str]) -> list[str] | None:
        return [word for word in _words(field) if not ends.fullmatch(word)] if says(field, ends) else None

    for other in names:
        for low, high in ((name, other), (other, name)):
            if low != high and rest(low, LOW_WORDS) is not None and rest(low, LOW_WORDS) == rest(high, HIGH_WORDS):
                return low, high
    return None


def candidates(features: Features) -> dict[str, np.ndarray]:
    """The fields that hold numbers, each with its values."""
    found = {}
    rows = np.unique(features.shapes.rows)
    for name, column in features.columns.items():
        if BOOKKEEPING.fullmatch(name):
            continue
        try:
            parsed = parse_heights(column, name)
        except InputError:
            if plainly_heights(name):
                raise
            continue
        values = np.fmin(parsed.low, parsed.high)[rows]
        values[nodata_codes(values)] = np.nan
        if np.isfinite(values).any():
            found[name] = values
    return found


def plain_fields(found: dict[str, np.ndarray]) -> list[str]:
    """The best named of the candidates. Copies of a field, and the upper ends of bands, count once."""
    varied = [name for name in found if np.nanmin(found[name]) < np.nanmax(found[name])]
    general = [name for name in varied if not says(name, ID_WORDS)]
    for names in (
        [name for name in varied if plainly_heights(name)],
        [name for name in general if band_fields(name, list(found)) and not says(name, ABOUT_WORDS)],
        [n for n in general if says(n, VALUE_WORDS) and (not says(n, ABOUT_WORDS) or n.lower() == "grid_code")],
        [name for name in general if not says(name, ABOUT_WORDS) and _evenly_stepped(found[name])],
        [name for name in general if says(name, HEIGHT_WORDS) and _evenly_stepped(found[name])],
        [name for name in found if plainly_heights(name)],
    ):
        distinct: list[str] = []
        for name in names:
            same = (np.array_equal(found[name], found[other], equal_nan=True) for other in distinct)
            if not any(same) and not set(band_fields(name, names) or ()) & set(distinct):
                distinct.append(name)
        if distinct:
            return distinct
    return []


def choose_field(features: Features, parameter: str) -> str:
    """The one field that plainly holds heights, or an error that lists those that might."""
    found = candidates(features)
    plain = plain_fields(found)
    if len(plain) == 1:
        return plain[0]
    if not found:
        message = tr(
            "“{layer}” has no usable height: its Z values do not give one, and no field holds numbers (fields: "
            "{fields}). Add a field with each feature's height, or use “Assign Contour Heights”."
        )
        raise NoHeightsError(message.format(layer=features.name, fields=", ".join(features.columns) or tr("none")))
    message = tr(
        "It is not clear which field of “{layer}” holds the heights. Set the height field ({name}) to one of: "
    )
    listed = (
        tr("“{field}” ({low:g} to {high:g})").format(
            field=name, low=np.nanmin(found[name]), high=np.nanmax(found[name])
        )
        for name in sorted(found, key=lambda name: name not in plain)
    )
    error = InputError if plain else NoHeightsError
    raise error(message.format(layer=features.name, name=parameter) + ", ".join(listed) + ".")


def _evenly_stepped(values: np.ndarray) -> bool:
    """Whether most features have a number, and those are successive multiples of one step, but no mere counting."""
    known = values[np.isfinite(values)]
    levels = np.unique(merged(known))
    if len(levels) < 3 or len(known) < len(values) / 2:
        return False
    step = usual_step(levels)
    regular = np.isclose(np.diff(levels), step).mean() >= 0.75 and np.allclose(levels / step, np.round(levels / step))
    return bool(regular and step != 1)
