"""Which way is up in an IMU's own axes: by the static transforms, or else by gravity."""

import math

from .messages import BASE_FRAME, Axes

UPRIGHT = (0.0, 0.0, 1.0)
_GRAVITY_MPS2 = 7.0, 13.0  # outside this it is in other units, or has had gravity taken off
_LEVEL_COSINE = math.cos(math.radians(25))  # a smaller tilt may be a slope, or the vehicle's acceleration
_MAX_FRAMES = 10_000

Quaternion = tuple[float, float, float, float]  # x, y, z, w


class Mounting:
    def __init__(self) -> None:
        self.source = ""  # of the latest answer: "tf", "gravity" or "assumed upright"
        self._links: dict[str, tuple[str, Quaternion]] = {}
        self._known: tuple[str, Axes | None] = ("", None)
        self._force_mps2 = (0.0, 0.0, 0.0)  # summed

    @property
    def is_turned(self) -> bool:
        """Whether the transforms say that the latest frame is not upright."""
        return self._known[1] is not None and self._known[1][2] < 1 - 1e-9

    def add_transform(self, parent: str, child: str, rotation: Quaternion) -> None:
        length = math.hypot(*rotation)
        if 0.5 < length < 2 and len(self._links) < _MAX_FRAMES:
            x, y, z, w = (part / length for part in rotation)
            self._links[child.lstrip("/")] = parent.lstrip("/"), (x, y, z, w)
            self._known = "", None

    def up(self, frame_id: str, acceleration_mps2: Axes | None) -> Axes:
        """A unit vector."""
        if self._known[0] != frame_id:
            self._known = frame_id, self._by_transforms(frame_id.lstrip("/"))
        if up := self._known[1]:
            self.source = "tf"
            return up
        x, y, z = self._force_mps2
        if acceleration_mps2 and _GRAVITY_MPS2[0] < math.hypot(*acceleration_mps2) < _GRAVITY_MPS2[1]:
            x, y, z = x + acceleration_mps2[0], y + acceleration_mps2[1], z + acceleration_mps2[2]
            self._force_mps2 = x, y, z
        length = math.hypot(x, y, z)
        self.source = "gravity" if length else "assumed upright"
        return UPRIGHT if z >= _LEVEL_COSINE * length else (x / length, y / length, z / length)

    def _by_transforms(self, frame: str) -> Axes | None:
        """Where no frame is named base_link, the top of the static ones stands for it."""
        rotations: list[Quaternion] = []
        while frame.rpartition("/")[2] != BASE_FRAME:
            if frame not in self._links or len(rotations) > len(self._links):
                if not rotations:
                    return None
                break
            frame, rotation = self._links[frame]
            rotations.append(rotation)
        up = UPRIGHT
        for rotation in reversed(rotations):
            up = _into_child(up, rotation)
        return up


def _into_child(vector: Axes, rotation: Quaternion) -> Axes:
    """By the inverse rotation: v + 2 u x (u x v - w v), with u the quaternion's vector part."""
    x, y, z, w = rotation
    a, b, c = vector
    p, q, r = y * c - z * b - w * a, z * a - x * c - w * b, x * b - y * a - w * c
    return a + 2 * (y * r - z * q), b + 2 * (z * p - x * r), c + 2 * (x * q - y * p)
