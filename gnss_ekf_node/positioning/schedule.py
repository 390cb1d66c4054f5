"""When to look again at something that changes slowly, or not at all."""


class Schedule:
    """Due at the first call, at the second, at the fourth and so on, and in the end at every `longest`."""

    def __init__(self, longest: int = 32) -> None:
        self._longest, self._count, self._next = longest, 0, 1

    def is_due(self) -> bool:
        self._count += 1
        if self._count < self._next:
            return False
        self._next += min(self._count, self._longest)
        return True
