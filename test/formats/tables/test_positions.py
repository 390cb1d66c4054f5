"""References as other programs write them."""

import gzip
from functools import reduce
from operator import xor

import numpy as np
import pytest

from gnss_ekf_node.cli.main import main
from gnss_ekf_node.cli.report.table import read_table
from gnss_ekf_node.errors import InputError
from gnss_ekf_node.formats.tables.coordinates import ecef_from_llh
from gnss_ekf_node.formats.tables.positions import read_positions

from ...release.test_stored import STORED

# 2021-03-19 12:00:00.5 GPS time, which is 11:59:42.5 UTC.
WEEK, TOW_S, UNIX_S = 2149, 475200.5, 1616155182.5
TIME_S = WEEK * 604800 + TOW_S
LLH = -33.51, -18.425, 46.5
ECEF_M = ecef_from_llh(LLH)
ANGLES, XYZ = "-33.51,-18.425,46.5", "{:.4f},{:.4f},{:.4f}".format(*ECEF_M)
NEAR_S = np.array([TIME_S + 3000])


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "truth").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_positions(tmp_path / "truth")

    return read


def assert_one_sample(trajectory, atol_m=1e-3):
    assert trajectory.times_near(NEAR_S).tolist() == pytest.approx([TIME_S], abs=1e-5)
    np.testing.assert_allclose(trajectory.position_ecef_m, [ECEF_M], rtol=0, atol=atol_m)


@pytest.mark.parametrize(
    "content",
    [
        f"GPS TOW (s), GPS Week, Latitude (deg),Lon (deg),Ellipsoid Height (m)\n{TOW_S},{WEEK},{ANGLES}",
        f"Week GPSTime Lat (deg) Lon (deg) H-Ell\n{WEEK} {TOW_S} {ANGLES.replace(',', ' ')}",
        f"week,sow,ECEF X (m),ECEF Y (m),ECEF Z (m)\n{WEEK},{TOW_S},{XYZ}",
        f"tow,lat,lon,height\n{TOW_S},{ANGLES}",
        f"gps_time,lat,lon,h\n{TIME_S},{ANGLES}",
        f"GPST,lat,lon,h\n2021/03/19 12:00:00.5,{ANGLES}",
        f"utc,lat,lon,h\n2021-03-19 11:59:42.5,{ANGLES}",
        *(
            f"utc,lat,lon,h\n{date} 11:59:42.5,{ANGLES}"
            for date in ("19/03/2021", "3/19/2021", "19.03.2021", "19-Mar-2021")
        ),
        " UTCTime  Week GPSTime  Latitude Longitude H-Ell Q\n (sec) (weeks) (sec) (+/-D M S) (+/-D M S) (m)\n"
        f"{UNIX_S} {WEEK}.00000 {TOW_S}  -33 30 36.00000  -18 25 30.00000  46.500 2\n",
        f"week,tow,lat,lon,h\n{WEEK},1.5,#DIV/0!,0,0\n{WEEK},{TOW_S},-33.51,-18.425,\uff14\uff16\uff0e5",
        f"time,lat,lng,h\n2021-03-19T13:29:42.500+01:30,{ANGLES}",
        f"timestamp,lat,lon,h\n{UNIX_S},{ANGLES}",
        f"LatitudeDegrees,LongitudeDegrees,AltitudeMeters,UnixTimeMillis\n{ANGLES},{UNIX_S * 1000:.0f}",
        f"field.header.stamp,field.latitude,field.longitude,field.altitude\n{UNIX_S * 1e9:.0f},{ANGLES}",
        f"week;tow;lat;lon;h\n{WEEK};475200,5;33°30'36\"S;18°25,5'W;46,5",
        f"{WEEK} {TOW_S} {ANGLES.replace(',', ' ')} 1 10\n",
    ],
)
def test_tables_of_other_programs(read, content, caplog):
    assert_one_sample(read(content))
    assert ("above the ellipsoid" in caplog.text) == ("ltitude" in content or content[0].isdigit())


@pytest.mark.parametrize(
    "content",
    [
        "-33.51 -18.425 46.5",
        "Pillar 3, surveyed in 2021\n# lat lon h\n-33.51 -18.425 46.5\n",
        "lon_deg,lat_deg,h_ell_m\n-18.425,-33.51,46.5\n",
        "lat -33.51 lon -18.425 h 46.5\n",
        "Base\nLatitude: 33°30'36\" S\nLongitude: 18°25'30\" W\nHeight: 46.5 m\n".encode("cp1252"),
        "S 33.51\nW 18.425\n46.5\n",
        "x;y;z\n" + "{:_.3f};{:_.3f};{:_.3f}".format(*ECEF_M).replace("_", "\xa0").replace(".", ","),
        gzip.compress(XYZ.encode(), mtime=0),
    ],
)
def test_one_position(read, content):
    assert read(content) == pytest.approx(ECEF_M, abs=1e-3)


@pytest.mark.parametrize("scale", ["GPST", "UTC", "JST"])
@pytest.mark.parametrize(("form", "dms"), [("LLH", 0), ("LLH", 1), ("XYZ", 0), ("ENU", 0), ("NMEA", 0)])
@pytest.mark.parametrize(("calendar", "separator"), [(0, " "), (1, " "), (1, ",")])
def test_what_rtklib_writes(tmp_path, scale, form, dms, calendar, separator):
    import pyrtklib5 as rtklib

    options, solution, base = rtklib.solopt_t(), rtklib.sol_t(), rtklib.Arr1Ddouble(3)
    options.posf, options.times = getattr(rtklib, f"SOLF_{form}"), getattr(rtklib, f"TIMES_{scale}")
    options.degf, options.timef, options.timeu, options.outhead = dms, calendar, 3, 1
    options.sep[0] = separator
    solution.time, solution.stat, solution.ns = rtklib.gpst2time(WEEK, TOW_S), 1, 10
    for axis in range(3):
        solution.rr[axis], base[axis] = ECEF_M[axis], round(ECEF_M[axis]) + 300
    text = getattr(rtklib, "Arr1Dunsigned char")(4096)
    content = "% ref pos   : {:.4f} {:.4f} {:.4f}\n".format(*[base[axis] for axis in range(3)]).encode()
    content += bytes(text[at] for at in range(rtklib.outsolheads(text, options)))
    content += bytes(text[at] for at in range(rtklib.outsols(text, solution, base, options)))
    (tmp_path / "a.pos").write_bytes(content)
    assert_one_sample(read_positions(tmp_path / "a.pos"), atol_m=2e-3)


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def gga(time, quality=4):
    return sentence(f"GNGGA,{time},3330.600,S,01825.500,W,{quality},12,0.8,16.5,M,30.0,M,,")


@pytest.mark.parametrize(
    "content",
    [
        gga("115942.50"),
        gga("115941.50", quality=0) + gga("115942.50") + sentence("GPZDA,115942.50,19,03,2021,00,00"),
        b"\xb5\x62\0\0\xff" + gga("115942.50").encode() + b"\0\xd3",
        gga("115942.50").encode("utf-16"),
        gga("115942.50") + sentence(f"GPZDA,115942.50,{'9' * 20},03,2021,00,00"),
        gga("115942.50") + gga("115943.50").replace("3330", "3430"),
        sentence("GNGNS,115942.50,3330.600,S,01825.500,W,RRN,12,0.8,16.5,30.0,,,V"),
    ],
)
def test_nmea(read, content):
    assert_one_sample(read(content))


@pytest.mark.parametrize("dating", ["", sentence("GPRMC,000001.00,A,3330.6,S,01825.5,W,0,0,200321,,,A")])
def test_nmea_across_midnight(read, dating):
    trajectory = read(gga("235959.00") + gga("000000.00") + dating + gga("000001.00"))
    midnight_s = WEEK * 604800 + 6 * 86400 + 18
    assert (trajectory.times_near(np.array([midnight_s + 50.0])) - midnight_s).tolist() == [-1, 0, 1]


@pytest.mark.parametrize("name", ["solution.csv", "solution.tum", "solution.geojson"])
def test_each_of_our_own_outputs(name):
    table, trajectory = read_table(STORED / "solution.csv"), read_positions(STORED / name)
    np.testing.assert_allclose(trajectory.time_s, table.time_s, rtol=0, atol=1e-6)
    np.testing.assert_allclose(trajectory.position_ecef_m, table.position_ecef_m, rtol=0, atol=1e-4)


@pytest.mark.parametrize("name", ["solution.tum", "solution.geojson"])
def test_damage_to_our_own_output_costs_its_line(read, caplog, name):
    text, sound = (STORED / name).read_text(), read_positions(STORED / name)
    for content, kept in (text[:-14], [0, 1]), (text.replace(".0000795", ".0000x95", 1), [1, 2]):
        caplog.clear()
        assert read(content).position_ecef_m.tolist() == sound.position_ecef_m[kept].tolist()
        assert "1 damaged part was skipped" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"time,lat,lon,h\n2021-03-19 12:00:00,{ANGLES}", "line 2: time: .* name the column utc or gpst"),
        (f"time,lat,lon,h\n12.5,{ANGLES}", "neither dates nor Unix time"),
        (f"lat,lon,h\n{ANGLES}\n{ANGLES}", "several positions and no time"),
        ("week,tow,lat,lon,h\n2149,1,139.5,35.3,10", "line 2: lat_deg is 139.5"),
        ("139.5 35.3 10", "seem swapped"),
        ("lat,lon\n35.3393,139.5221", "the height is missing"),
        ("week,tow,lat,lon\n" + "2149,1,35.3393,139.5221\n" * 5, "the height is missing"),
        (f"lat,lon,height (ft)\n{ANGLES}", "the height is in feet"),
        (f"lat,lon,h\ndeg,deg,ft\n{ANGLES}", "line 2: h is in ft"),
        ("lat,lon,h\n35.3393,(139.5221),10", "line 2: lon: .* is not a number"),
        (f"utc,lat,lon,h\n03/04/2021 12:00:00,{ANGLES}", "the day or the month first"),
        ("\n", "is empty"),
        ("% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n%  GPST latitude(deg)\n", "WGS84/ellipsoidal"),
        ("%  GPST e-baseline(m)\n2149 1.0 1.0 2.0 3.0 1\n", "ref pos"),
        (gga("120000", quality=0), "have the receiver send GGA"),
    ],
)
def test_what_would_be_a_guess_is_refused(read, content, cause):
    with pytest.raises(InputError, match=f"truth.*{cause}"):
        read(content)


def test_a_reference_in_the_wrong_place(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("gps_week,gps_tow,lat_deg,lon_deg,h_ell_m\n2149,1,48.1,11.5,500\n")
    for point, status, words in [("11.5 48.1 500", 2, "swapped"), ("48.1 -11.5 500", 0, "1702 km from")]:
        (tmp_path / "truth").write_text(point)
        call = ["report", tmp_path / "a.csv", "--truth", tmp_path / "truth", "-o", tmp_path / "a.html"]
        assert main(list(map(str, call))) == status
        assert words in capsys.readouterr().err
