"""The standalone solution of a 13-minute city drive, beside RTKLIB's single-point run."""

from .peer import print_race, race_with_rtklib

RECORDING, ROUNDS = "hk-tst-2021", 5
VARIANTS = {
    "gnss-ekf, defaults": [],
    "gnss-ekf, plain, one band": ["-p", "estimator:=plain", "-p", "bands:=primary"],
}
# RTKLIB's cheapest run: one band, and no search for a faulty satellite.
RTKLIB_OPTIONS = {"pos1-posmode": "single", "pos1-frequency": "l1"}


def main() -> None:
    print_race(RECORDING, race_with_rtklib(RECORDING, "standalone", VARIANTS, RTKLIB_OPTIONS, ROUNDS), ROUNDS)


if __name__ == "__main__":
    main()
