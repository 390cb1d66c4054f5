"""Raw measurements in forms that are not read: how each is recognised, and what to log instead."""

import re
from typing import NamedTuple

from .protocol import SourceState

SIGNATURE_BYTES = 600  # the longest that a signature can be
_MSM = "have the receiver send RTCM 3 MSM7 and ephemerides"
_RINEX = "convert the log to RINEX"


class UnreadForm(NamedTuple):
    name: str
    advice: str
    message: str = ""  # a pattern for its key in SourceState.unsupported, where the protocol is one of ours
    signature: bytes = b""  # else a pattern for its bytes, long enough not to arise by chance


# fmt: off
UNREAD_FORMS = (
    UnreadForm("RTCM MSM1 to MSM3", "send MSM4 to MSM7", message=r"RTCM 1(0[789]|1[12])[123]"),
    UnreadForm("RTCM 1001, 1003, 1009 or 1011", "send MSM4 to MSM7, or 1004 and 1012",
               message=r"RTCM 10(01|03|09|11)"),
    UnreadForm("UBX RXM-RAW", f"log RXM-RAWX, or {_RINEX} with RTKLIB's convbin", message="UBX 02-10"),
    UnreadForm("UBX TRK-MEAS or TRK-D5", f"log RXM-RAWX, or {_RINEX} with RTKLIB's convbin",
               message="UBX 03-(10|0A)"),
    UnreadForm("UBX RXM-MEASX", "log RXM-RAWX and RXM-SFRBX", message="UBX 02-14"),
    UnreadForm("SBF Meas3", f"log MeasEpoch, or {_RINEX} with sbf2rin",
               message=r"SBF (Meas3Ranges|411[0-3])"),
    UnreadForm("SBF GenMeasEpoch", "log MeasEpoch", message="SBF GenMeasEpoch"),
    UnreadForm("a scrambled SBF MeasEpoch", "the receiver needs the permission for measurements",
               message="SBF MeasEpoch, scrambled"),
    *(UnreadForm(f"NovAtel {log}", "log RANGEB or RANGECMPB", message=f"NovAtel {log}")
      for log in ("RANGECMP2", "RANGECMP3", "RANGECMP4", "RANGECMP5", "RANGEGPSL1")),
    UnreadForm("NovAtel ASCII logs", "log RANGEB or RANGECMPB, and ephemerides in binary too",
               signature=rb"#RANGE\w{0,5}A(_1)?,\w"),
    UnreadForm("NovAtel abbreviated ASCII logs", "log RANGEB or RANGECMPB, and ephemerides in binary too",
               signature=rb"<RANGE\w{0,6} \w+ \d"),
    UnreadForm("Unicore binary logs", f"{_MSM}, or {_RINEX}",
               signature=rb"\xaa\x44\xb5.[\x0c\x0d\x8a\x8b]\0"),
    UnreadForm("Unicore ASCII logs", f"{_MSM}, or {_RINEX}", signature=rb"#OBSV\w{1,4}A,\w"),
    UnreadForm("Android GnssLogger text", "switch on the app's RINEX log",
               signature=rb"Raw,(utcTimeMillis|ElapsedRealtimeMillis|\d{6,20},\d{6,20},)"),
    UnreadForm("Swift SBP", f"{_MSM}, or {_RINEX} with sbp2rinex",
               signature=rb"\x55\x4a\0(..).{14,258}\x55\x4a\0\1"),
    UnreadForm("Trimble RT17 or RT27", f"{_MSM}, or {_RINEX}",
               signature=rb"\x03\x02(.)\x57.{4,258}\x03\x02\1\x57"),
    UnreadForm("Javad or Topcon GREIS", f"{_MSM}, or {_RINEX}", signature=rb"~~005.{5}\n"),
    UnreadForm("Hemisphere binary messages", f"{_MSM}, or {_RINEX}", signature=rb"\$BIN[\x10\x42\x4c\x60]\0"),
    UnreadForm("SkyTraq binary messages", f"{_MSM}, or {_RINEX}",
               signature=rb"\r\n\xa0\xa1[\0-\x10].[\xdd\xe5]"),
)
# fmt: on


def find_signatures(data: bytes) -> set[str]:
    """The names of the forms whose bytes are among these."""
    return {
        form.name for form in UNREAD_FORMS if form.signature and re.search(form.signature, data, re.DOTALL)
    }


def unread_report(source: SourceState) -> str:
    """For a source that gave no epoch: the forms that it has instead. Empty if none is known."""
    found = [
        f"as {form.name}, a form that is not read: {form.advice}"
        for form in UNREAD_FORMS
        if form.name in source.foreign
        or (form.message and any(re.fullmatch(form.message, key) for key in source.unsupported))
    ]
    return f"it holds raw measurements {'; and '.join(found)}" if found else ""
