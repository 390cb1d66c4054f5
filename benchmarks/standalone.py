"""The standalone solution of a 13-minute city drive, beside RTKLIB's single-point run."""

from .peer import compare_with_rtklib

VARIANTS = {
    "gnss-ekf, defaults": [],
    "gnss-ekf, plain, one band": ["-p", "estimator:=plain", "-p", "bands:=primary"],
}
# RTKLIB's cheapest run: one band, and no search for a faulty satellite.
RTKLIB_OPTIONS = {"pos1-posmode": "single", "pos1-frequency": "l1"}


def main() -> None:
    compare_with_rtklib("hk-tst-2021", "standalone", VARIANTS, RTKLIB_OPTIONS, rounds=5)


if __name__ == "__main__":
    main()
