"""Whether systemd would kill a runner started from here when its user logs out."""

import contextlib
import re
import subprocess
from pathlib import Path

from store._stamps import user_name

_SETTINGS = (
    "usr/lib/systemd/logind.conf",
    "usr/lib/systemd/logind.conf.d/*.conf",
    "etc/systemd/logind.conf",
    "etc/systemd/logind.conf.d/*.conf",
)
_ASK_LOGIND = "busctl get-property org.freedesktop.login1 /org/freedesktop/login1 org.freedesktop.login1.Manager"


def _kills_user_processes(root: Path) -> bool:
    """logind knows best, because the built-in default differs between distributions."""
    if root == Path("/"):
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            command = [*_ASK_LOGIND.split(), "KillUserProcesses"]
            return b"true" in subprocess.run(command, capture_output=True, timeout=2, check=True).stdout
    text = "\n".join(path.read_text(errors="replace") for pattern in _SETTINGS for path in sorted(root.glob(pattern)))
    values = re.findall(r"^\s*KillUserProcesses\s*=\s*(\w+)", text, re.MULTILINE)
    return bool(values) and values[-1].lower() in ("yes", "true", "on", "1")


def logout_warning(root: Path = Path("/")) -> str:
    """Empty if the runner is safe."""
    try:
        group = (root / "proc/self/cgroup").read_text()
        lingers = (root / "var/lib/systemd/linger" / user_name()).exists()
        doomed = ("/user@" in group and not lingers) or ("/session-" in group and _kills_user_processes(root))
    except OSError:
        return ""
    if not doomed:
        return ""
    return (
        "On this PC, logging out kills the runner. Run `loginctl enable-linger` once, and start clayhop with "
        "`systemd-run --user --scope clayhop`."
    )
