import math

import pytest

from gnss_ekf_node import Config, InputError
from gnss_ekf_node.config.parameters import PARAMETERS
from gnss_ekf_node.estimation.forms import FORMS
from gnss_ekf_node.estimation.motion import MOTION_MODELS
from gnss_ekf_node.positioning.dynamics import clock_model


def test_values_are_taken_as_people_type_them():
    typed = {"filter_form": "Square-Root", "systems": "eg", "integrity_risk": "1e-3", "use_doppler": "False"}
    config = Config().updated(
        typed | {"elevation_mask_deg": 15, "datum": [1, "2", 3.0], "product_files": [""]}
    )
    assert (config.filter_form, config.systems, config.integrity_risk) == ("square_root", "GE", 0.001)
    assert (config.use_doppler, config.datum, config.product_files) == (False, (1.0, 2.0, 3.0), ())
    assert isinstance(config.elevation_mask_deg, float)


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("weighting", "snr", "elevation, cn0, both"),
        ("elevation_mask_deg", 91, "from 0 to 60 deg"),
        ("elevation_mask_deg", "7,5", "decimal point"),
        ("elevation_mask_deg", math.nan, "a number"),
        ("use_doppler", "maybe", "true or false"),
        ("systems", "GPS", "letters from GRECJ"),
        ("datum", [114.0, 22.0, 5.0], "latitude, longitude"),
        ("base_ecef", [22.3, 114.2, 5.0], "Earth-fixed"),
        ("frame_id", "/gps", "leading slash"),
        ("format_version", 2, "reads version 1"),
        ("use_dopler", True, "nearest is use_doppler"),
    ],
)
def test_a_bad_value_is_named_with_what_is_accepted(name, value, advice):
    with pytest.raises(InputError, match=f"{name}.*{advice}"):
        Config().updated({name: value})


def test_the_choices_are_the_models_that_exist():
    assert set(PARAMETERS["filter_form"].choices) == set(FORMS)
    assert set(PARAMETERS["motion_model"].choices) == set(MOTION_MODELS)


def test_an_oscillator_its_allan_coefficients_and_its_densities_are_one_model():
    named = clock_model(Config(clock_model="tcxo_low"))
    assert clock_model(Config(clock_model="allan", clock_h0=2e-19, clock_h_minus2=2e-20)) == named
    assert (named.bias_psd_m2ps, named.drift_psd_m2ps3) == pytest.approx((0.008988, 0.03548), rel=1e-3)
    assert clock_model(Config(clock_model="psd", clock_sf=1, clock_sg=2)) == type(named)(1.0, 2.0)
