"""RTKLIB's UBX decoder."""

import pyrtklib5 as rtklib

from ..receivers.oracle import _ephemeris, _signals


def rtklib_steps(stream):
    """Its state and status after each message that completes something."""
    state = rtklib.raw_t()
    rtklib.init_raw(state, rtklib.STRFMT_UBX)
    for index, letter in enumerate("-MULTICODE -MAX_STD_CP=8"):
        state.opt[index] = letter
    for byte in stream:
        if (status := rtklib.input_ubx(state, byte)) > 0:
            yield state, status


def rtklib_decode(stream):
    """Signals and ephemerides as the other receivers' oracle gives them, and the last ionosphere."""
    signals, ephemerides = {}, {}
    for state, status in rtklib_steps(stream):
        if status == 1:
            signals.update(_signals(state.obs))
        elif status == 2 and (found := _ephemeris(state)):
            ephemerides.setdefault(*found)
    return signals, ephemerides, {name: list(getattr(state.nav, name)) for name in ("ion_gps", "ion_qzs")}
