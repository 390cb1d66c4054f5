"""One position as people type it: in degrees or Earth-fixed, with any separators, marks and labels.

Each function raises ValueError with a sentence that says what is wrong.
"""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

from ...gnss.ephemeris import Vector
from ...gnss.frames import ecef_from_geodetic

EARTH_RADII_M = 6.34e6, 6.39e6  # the poles' and the equator's, with 12 km to spare
HEIGHTS_M = -1000.0, 12_000.0
_NUMBER = r"[-+]?(?:\d+\.?\d*|(?<![\d.])\.\d+)(?:e[-+]?\d\d?(?![\d.]))?"
_TOKEN = re.compile(rf"{_NUMBER}|[^\W\d]+|[^\s,;:|=/()\[\]{{}}]")
_DEGREE, _ARC_MARKS = "°", "'\""
# Typographic minus signs, primes and quotes; the ordinal sign; and a degree sign from a legacy code page.
_PLAIN = str.maketrans("\u2212\u2013\u2032\u2019\u2033\u201d\u00ba\u02da\ufffd", "--''\"\"" + 3 * _DEGREE)
FROM_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type
_UNITS = re.compile(r"(?<![a-z])(?:deg(?:rees?)?|m|meters?|metres?|ecef|ell|ellipsoid(?:al)?)(?![a-z])")
_LABELS = {
    **dict.fromkeys(("lat", "latitude", "x"), 0),
    **dict.fromkeys(("lon", "long", "lng", "longitude", "y"), 1),
    **dict.fromkeys(("h", "height", "hgt", "alt", "altitude", "z"), 2),
}
_HEMISPHERES = {"n": (0, 1), "s": (0, -1), "e": (1, 1), "w": (1, -1)}  # the axis and the sign
_THREE_VALUES = "it must have three values"
_NO_HEIGHT = f"{_THREE_VALUES}: the height is missing"

_Field = list[str]  # the tokens of one coordinate


def parse_position(text: str) -> Vector:
    """Earth-fixed metres, from either kind of coordinates."""
    values = parse_coordinates(text)
    return checked_ecef(values) if _is_far_out(values) else ecef_from_llh(checked_llh(values))


def parse_coordinates(text: str) -> Vector:
    """X, Y and Z; or latitude and longitude in decimal degrees, and height. Their ranges are not checked."""
    if re.fullmatch(r"\W*\d+,\d+,-?\d+,\d+,-?\d+\W*", text):
        raise ValueError("its commas may be decimal marks or come before minutes: write decimal points")
    errors = []
    for reading in _readings(text):
        try:
            first, second, third = _in_order(_fields(_TOKEN.findall(reading)))
            return _value(first), _value(second), _value(third, is_angle=False)
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def parse_angle(text: str) -> float:
    """Decimal degrees from such as 35°19'36.05"N."""
    with suppress(ValueError):
        if not re.match(r"\s*\(", text):  # a spreadsheet's way to write a minus sign
            return _value(_TOKEN.findall(_tidy(text).replace(",", ".")))
    raise ValueError(f"{text!r} is not a number, nor degrees, minutes and seconds")


def checked_llh(values: Sequence[float]) -> Vector:
    if len(values) != 3:
        raise ValueError("it must be latitude, longitude and height")
    latitude_deg, longitude_deg, height_m = values
    if _is_far_out(values):
        raise ValueError("it must be latitude, longitude and height, and these look like Earth-fixed metres")
    if abs(latitude_deg) > 90:
        is_swapped = abs(longitude_deg) <= 90 and abs(latitude_deg) <= 360
        advice = ": latitude and longitude seem swapped, so put the latitude first" if is_swapped else ""
        raise ValueError(f"a latitude must be within 90 degrees{advice}")
    if not -180 <= longitude_deg <= 360:
        raise ValueError("a longitude must be from -180 to 360 degrees")
    if not HEIGHTS_M[0] <= height_m <= HEIGHTS_M[1]:
        raise ValueError("the height must be from {:g} to {:g} m above the ellipsoid".format(*HEIGHTS_M))
    return latitude_deg, longitude_deg - 360 * (longitude_deg > 180), height_m


def checked_ecef(values: Sequence[float]) -> Vector:
    if len(values) != 3 or not EARTH_RADII_M[0] < math.hypot(*values) < EARTH_RADII_M[1]:
        raise ValueError("it must be Earth-fixed [x, y, z] in metres, near the Earth's surface")
    return values[0], values[1], values[2]


def ecef_from_llh(llh: Sequence[float]) -> Vector:
    x_m, y_m, z_m = ecef_from_geodetic(math.radians(llh[0]), math.radians(llh[1]), llh[2]).tolist()
    return x_m, y_m, z_m


def _is_far_out(values: Sequence[float]) -> bool:
    return math.hypot(*values) > EARTH_RADII_M[0] / 10


def _tidy(text: str) -> str:
    text = text.translate(FROM_FULL_WIDTH).lower().translate(_PLAIN).replace("_", " ")
    text = re.sub(r"(?<![\d.])(\d+)-(\d\d?)-(?=\d)", r"\1 \2 ", text)  # 35-19-36.1
    if _DEGREE not in text:  # quotes round a value or a label, as in CSV and JSON
        text = re.sub(r"(?<![\w.])([\"'])([^\"']*)\1", r" \2 ", text)
    text = re.sub(r"(\d) ?(?:d|deg) ?([\d.]+) ?(?:m|min|') ?([\d.]+)(?:s|sec)", rf"\1{_DEGREE}\2 \3", text)
    return _UNITS.sub(" ", text)


def _readings(text: str) -> Iterator[str]:
    """A comma may part values, group thousands or be the decimal mark. The likeliest reading comes first."""
    text = _tidy(text)
    decimal = re.sub(r"(?<![\d,])(\d+),(\d+)(?!\d|,\d)", r"\1.\2", text)
    if "." not in text:
        yield decimal
    # Where blanks part the values, a comma inside one parts nothing: 35,3 139,4 46 is not 35°3' 139°4'.
    values = [word for word in re.split(r"[\s;]+", text) if re.search(r"\d", word)]
    if len(values) < (3 if "." in text else 2) or not re.search(r"\d,\d", text):
        yield text
    if "." in text or len(values) > 1:  # else commas part the values too: 35,3,139,4 holds no 3139
        grouped = r"(?<![\d.])\d{1,3}([,'\xa0\u202f]\d{3})+(?![\d\"])"
        yield re.sub(grouped, lambda number: re.sub(r"\D", "", number[0]), text)
    yield decimal
    yield re.sub(r"(?<=\d)\.(?=\d{3}[.,]\d)", "", text).replace(",", ".")
    yield re.sub(r"(?<=\d) (?=(\d{3} )?\d{3}\.\d)", "", text if "." in text else decimal)


def _fields(tokens: list[str]) -> list[_Field]:
    """Cut at labels, at hemispheres or at degree signs; with none of them, by the count of numbers."""
    numbers = [index for index, token in enumerate(tokens) if re.fullmatch(_NUMBER, token)]
    if len(numbers) < 3:
        raise ValueError(_NO_HEIGHT if len(numbers) == 2 else _THREE_VALUES)
    labels = [index for index, token in enumerate(tokens) if token in _LABELS]
    letters = [index for index, token in enumerate(tokens) if token in _HEMISPHERES]
    degrees = [index - 1 for index, token in enumerate(tokens) if token == _DEGREE]
    last = numbers[-1] - (tokens[numbers[-1] - 1] in _LABELS)
    if tokens[-1] in (*_HEMISPHERES, _DEGREE, *_ARC_MARKS) and len(labels) < 3:
        raise ValueError(_NO_HEIGHT)
    if len(labels) == 3:
        cuts = labels[1:]
    elif len(letters) == 2:
        cuts = [letters[1] if letters[0] < numbers[0] else letters[0] + 1, last]
    elif len(degrees) == 2:
        cuts = [degrees[1], last]
    elif len(numbers) in (3, 5, 7):
        second = numbers[len(numbers) // 2]
        cuts = [second - (tokens[second - 1] in _LABELS), last]
    else:
        raise ValueError(_THREE_VALUES)
    return [tokens[start:end] for start, end in pairwise([0, *cuts, len(tokens)])]


def _in_order(fields: list[_Field]) -> list[_Field]:
    """Labels and hemispheres outrank the order of writing."""
    named: dict[int, _Field] = {}
    unnamed = []
    for field in fields:
        axes = {_LABELS[word] for word in field if word in _LABELS}
        axes |= {_HEMISPHERES[word][0] for word in field if word in _HEMISPHERES}
        if len(axes) > 1 or axes & named.keys():
            raise ValueError("its labels and hemispheres contradict each other")
        if axes:
            named[axes.pop()] = field
        else:
            unnamed.append(field)
    return [named[axis] if axis in named else unnamed.pop(0) for axis in range(3)]


def _value(field: _Field, is_angle: bool = True) -> float:
    letters = [token for token in field if token in _HEMISPHERES]
    parts = [token for token in field if token not in (*_LABELS, *_HEMISPHERES, _DEGREE, *_ARC_MARKS)]
    if strays := [part for part in parts if not re.fullmatch(_NUMBER, part)]:
        raise ValueError(f"{strays[0]!r} is not understood: give degrees and metres")
    is_sexagesimal = is_angle and re.fullmatch(r"[-+]?(\d+ ){1,2}[\d.]+", " ".join(parts))
    if len(parts) != 1 and not is_sexagesimal:
        raise ValueError(_THREE_VALUES)
    is_negative = parts[0].startswith("-")
    if len(letters) > 1 or (letters and is_negative):
        raise ValueError("a minus sign beside a hemisphere's letter is ambiguous: keep one of the two")
    whole, *sixtieths = (abs(float(part)) for part in parts)
    if letters and not sixtieths and re.match(r"\d{4,5}\.", parts[0]):  # NMEA's ddmm.mmm
        whole, sixtieths = whole // 100, [whole % 100]
    if any(part >= 60 for part in sixtieths):
        raise ValueError("minutes and seconds of arc must be less than 60")
    sign = _HEMISPHERES[letters[0]][1] if letters else -1 if is_negative else 1
    return sign * (whole + sum(part / 60**power for power, part in enumerate(sixtieths, 1)))
