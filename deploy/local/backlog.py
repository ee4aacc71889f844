"""What lets a launcher and a supervisor take up a broken connection where it left off."""

from collections import deque


class Backlog:
    """One end's count of the messages that it has received, and those that it may have to repeat.

    Heartbeats are neither counted nor kept. Each carries its sender's count.
    """

    def __init__(self) -> None:
        self.received = 0
        self.unconfirmed: deque[bytes] = deque()
        self._confirmed = 0

    def confirm(self, count: int) -> None:
        """The other end has received this many messages in all."""
        while self._confirmed < count:
            self.unconfirmed.popleft()
            self._confirmed += 1
