"""Positions as people type them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_ekf_node.formats.tables.coordinates import checked_llh, parse_coordinates, parse_position


@pytest.mark.parametrize(
    "text",
    [
        "-33.51 18.425 46.5",
        "-33.51, 18.425, 46.5",
        "-33.51,18.425,46.5",
        "-33.51,18.425, 46.5",
        "(-33.51; 18.425; 46.5 m)",
        "[-3.351e1, +18.425, 4.65E+01]",
        "-33,51 18,425 46,5",
        "-33,51; 18,425; 46,5",
        "-33,51, 18,425, 46,5",
        "\u221233.51°\t18.425°\t46.5m",
        "33.51S 18.425E 46.5",
        "33.51° S, 18.425° E, 46.5 m",
        "S33.51 E18.425 46.5",
        "18.425E 33.51S 46.5",
        "33°30'36\"S 18°25'30.0\"E 46.5",
        "-33° 30\u2032 36\u2033, 18° 25.5\u2032, 46.5",
        "33d30m36s S 18d25m30s E 46.5",
        "S 33 30 36 E 18 25 30 46.5",
        "-33 30 36 18 25 30 46.5",
        "-33:30:36 18:25:30 46.5",
        "33-30-36.0S 18-25-30.0E 46.5",
        "\uff0d\uff13\uff13\uff0e51\uff0c18.425\uff0c46.5",
        "-33 30.6 18 25.5 46.5",
        "3330.600,S,01825.500,E,46.5",
        "lat=-33.51 lon=18.425 h=46.5",
        '{"longitude": 18.425, "latitude": -33.51, "altitude": 46.5}',
        "lat_deg: -33.51\nlon_deg: 18.425\nh_ell_m: 46.5",
        "Latitude 33 30 36 S Longitude 18 25 30 E Ellipsoidal height 46.5 metres",
    ],
)
def test_degrees(text):
    assert parse_coordinates(text) == pytest.approx((-33.51, 18.425, 46.5), abs=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "-3959400.631, 3385704.533, 3667523.111",
        "-3,959,400.631 3,385,704.533 3,667,523.111",
        "-3,959,400.631, 3,385,704.533, 3,667,523.111",
        "-3959400,631 3385704,533 3667523,111",
        "-3.959.400,631; 3.385.704,533; 3.667.523,111",
        "-3'959'400.631 3'385'704.533 3'667'523.111",
        "-3 959 400.631 3 385 704.533 3 667 523.111",
        "-3 959 400,631; 3 385 704,533; 3 667 523,111",
        "Z: 3667523.111 m, X: -3959400.631 m, Y: 3385704.533 m",
    ],
)
def test_earth_fixed(text):
    assert parse_position(text) == (-3959400.631, 3385704.533, 3667523.111)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("35,3 40,4 46", (35.3, 40.4, 46)),
        ("35,139,46", (35, 139, 46)),
        ("-0 30 0 -0 6 0 -5", (-0.5, -0.1, -5)),
        ("35.3 139.4 1,234.5", (35.3, 139.4, 1234.5)),
        ("35.3 139.4 46,5", (35.3, 139.4, 46.5)),
        ("35°30'36\" 40° 46", (35.51, 40, 46)),
        ("35.3 350 46", (35.3, -10, 46)),
    ],
)
def test_what_could_be_misread(text, values):
    assert checked_llh(parse_coordinates(text)) == pytest.approx(values)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("35.3 139.4", "the height is missing"),
        ("35°19'36\"N 139°27'57\"E", "the height is missing"),
        ("35 19 36 N 139 27 57 E", "the height is missing"),
        ("35°19'36\" 139°27'57\"", "the height is missing"),
        ("35,3 139,4", "the height is missing"),
        ("35.3393,139.5221", "the height is missing"),
        ("35,3393,139,5221", "three values"),
        ("35,0,139,4", "three values"),
        ("35.3 139.4.46", "'.' is not understood"),
        ("35,3,139,4,46", "write decimal points"),
        ("35.3 139.4 46 7", "three values"),
        ("35.3 139.4 46.5 0.1 0.2", "three values"),
        ("139.4 35.3 46", "seem swapped"),
        ("-35.3S 139.4E 46", "minus sign"),
        ("35.3N 39.4S 46", "contradict"),
        ("lat 35.3 E lon 39.4 N h 46", "contradict"),
        ("35 61 0 139 0 0 46", "less than 60"),
        ("35.3 139.4 150 ft", "'ft' is not understood"),
        ("35.3 139.4 46500", "the height must be"),
        ("-395940063 338570453 366752311", "near the Earth's surface"),
    ],
)
def test_a_mistake_is_named(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_position(text)


@given(st.floats(-89, 89), st.floats(-179, 179), st.floats(-99, 5000), st.sampled_from([" ", ", ", ";"]))
def test_decimal_commas_and_points_read_alike(latitude_deg, longitude_deg, height_m, separator):
    words = [f"{latitude_deg:.7f}", f"{longitude_deg:.7f}", f"{height_m:.3f}"]
    for mark in ".,":
        text = separator.join(word.replace(".", mark) for word in words)
        assert parse_coordinates(text) == tuple(map(float, words))


@given(
    st.lists(st.floats(-179, 179), min_size=2, max_size=2),
    st.integers(1, 9),
    st.sampled_from(".,"),
    st.sampled_from([",", " ", ", ", ";"]),
)
def test_no_height_is_made_out_of_the_digits_of_two_angles(angles_deg, decimals, mark, separator):
    with pytest.raises(ValueError, match="three values"):
        parse_coordinates(separator.join(f"{each:.{decimals}f}".replace(".", mark) for each in angles_deg))
