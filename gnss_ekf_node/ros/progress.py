"""What the node tells a player in lock step: DDS keeps no order between topics, so the player must wait."""

import json
from typing import NamedTuple


class Progress(NamedTuple):
    consumed: dict[str, int]  # messages handled, for each topic that the node subscribes to
    fixes: int  # NavSatFix messages published, with or without a position
    positions: int  # Odometry messages published

    def encode(self) -> str:
        return json.dumps(self)

    @staticmethod
    def decode(text: str) -> "Progress":
        return Progress(*json.loads(text))
