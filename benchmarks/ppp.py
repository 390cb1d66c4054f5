"""A day of PPP at 30 s as a moving receiver, beside RTKLIB's. Errors count after 30 minutes."""

from .peer import print_race, race_with_rtklib

RECORDING, ROUNDS = "esbc-ppp", 1
VARIANTS = {"gnss-ekf, defaults": [], "gnss-ekf, GPS and Galileo": ["-p", "systems:=GE"]}
RTKLIB_OPTIONS = {
    "pos1-posmode": "ppp-kine",
    "pos1-navsys": 9,  # GPS and Galileo: with GLONASS too, RTKLIB loses most of this day's epochs
    "pos1-frequency": "l1+l2",
    "pos1-dynamics": "off",  # the faster choice
    "pos1-sateph": "precise",
    "pos1-ionoopt": "dual-freq",
    "pos1-tropopt": "est-ztd",
    "pos1-tidecorr": 1,
    "pos1-posopt1": "on",  # satellite antennas
    "pos1-posopt2": "on",  # receiver antenna
    "pos1-posopt3": "on",  # phase wind-up
    "pos1-posopt4": "on",  # no eclipsing satellites
    "pos2-armode": "off",
}


def main() -> None:
    print_race(RECORDING, race_with_rtklib(RECORDING, "ppp", VARIANTS, RTKLIB_OPTIONS, ROUNDS, 1800), ROUNDS)


if __name__ == "__main__":
    main()
