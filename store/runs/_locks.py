"""flock gives one runner to a run. The kernel lets go when the holder dies, however it dies."""

import fcntl
import os
import time
from pathlib import Path

# A client that asks is_locked holds the lock for an instant.
_ATTEMPTS = 10
_RETRY_S = 0.02


def take_lock(path: Path) -> int | None:
    """A descriptor that holds the lock until it is closed, or None if another process has it."""
    descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o666)
    for _ in range(_ATTEMPTS):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return descriptor
        except BlockingIOError:
            time.sleep(_RETRY_S)
    os.close(descriptor)
    return None


def is_locked(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except BlockingIOError:
        return True
    return False
