"""RTK on five systems and three bands, beside RTKLIB's kinematic run."""

from .peer import compare_with_rtklib

RTKLIB_OPTIONS = {
    "pos1-posmode": "kinematic",
    "pos1-frequency": "l1+l2+l5",
    "pos1-dynamics": "on",
    "pos2-armode": "fix-and-hold",
    "pos2-gloarmode": "off",
    "pos2-bdsarmode": "on",
}


def main() -> None:
    compare_with_rtklib("nagoya-static-pair", "rtk", {"gnss-ekf": []}, RTKLIB_OPTIONS, rounds=3)


if __name__ == "__main__":
    main()
