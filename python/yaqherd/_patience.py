"""How long a plan waits for a daemon that is away."""

import time

from ._connection import Connection

PATIENCE_SECONDS = 30.0


class Patience:
    def __init__(self) -> None:
        self._since: float | None = None

    def reset(self) -> None:
        self._since = None

    def raise_if_overdue(self, error: Exception) -> None:
        """Raises the error once the trouble has lasted too long."""
        if self._since is None:
            self._since = time.monotonic()
        if time.monotonic() - self._since >= PATIENCE_SECONDS:
            raise error

    def check_running(self, connection: Connection) -> None:
        """A slow daemon is waited for without limit, but not one whose device is gone."""
        status = connection.ask("get_status")
        if status["state"] == "running":
            self.reset()
        else:
            cause = status["last_error"] or "it has given no reason"
            self.raise_if_overdue(
                RuntimeError(f'"{connection.name}" is {status["state"]}: {cause}')
            )
