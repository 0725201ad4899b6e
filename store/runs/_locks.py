"""flock gives one runner to a run. The kernel lets go when the holder dies, however it dies."""

import errno
import fcntl
import os
import time
from pathlib import Path

from store._errors import ClayhopError

# A client that asks is_locked holds the lock for an instant.
_ATTEMPTS = 10
_RETRY_S = 0.02


def open_lock(path: Path) -> int:
    """For writing, because NFS grants an exclusive lock on no other terms. A local disk is content with reading."""
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    except PermissionError:
        return os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o666)


def _no_locks(path: Path, error: OSError) -> ClayhopError:
    return ClayhopError(
        f"This file system grants no lock ({error.strerror}), so nothing could keep a run to one runner.",
        "Keep the store on a local disk, or on NFS with locking turned on.",
        str(path.parent),
    )


def take_lock(path: Path) -> int | None:
    """A descriptor that holds the lock until it is closed, or None if another process has it."""
    descriptor = open_lock(path)
    for _ in range(_ATTEMPTS):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return descriptor
        except BlockingIOError:
            time.sleep(_RETRY_S)
        except OSError as error:
            os.close(descriptor)
            raise _no_locks(path, error) from None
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
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
            raise
    return False
