"""The installed command in a real pseudo-terminal."""

import contextlib
import os
import sys
from pathlib import Path

import pexpect
import pyte
import pytest

from tests.support import wait_until


class Terminal:
    def __init__(self, *arguments):
        self._screen = pyte.Screen(80, 24)
        self._stream = pyte.ByteStream(self._screen)
        command = str(Path(sys.executable).with_name("clayhop"))
        environment = os.environ | {"TERM": "xterm-256color"}
        self.child = pexpect.spawn(command, list(arguments), dimensions=(24, 80), env=environment)

    def sees(self, *texts):
        def all_there():
            with contextlib.suppress(pexpect.TIMEOUT, pexpect.EOF):
                self._stream.feed(self.child.read_nonblocking(65536, timeout=0.05))
            return all(text in "\n".join(self._screen.display) for text in texts)

        wait_until(all_there)


# Forking a process that has threads is safe here, because the child only calls exec.
@pytest.mark.filterwarnings("ignore:.*forkpty.*:DeprecationWarning")
def test_the_demo_outlives_a_hang_up_and_a_quit(store):
    first = Terminal("demo")
    with contextlib.closing(first.child):
        first.sees("SIMULATED", "RUNNING", "Hop status")
    second = Terminal()
    with contextlib.closing(second.child):
        second.sees("h-13-demo", "running")
        second.child.send("\r")
        second.sees("Hop status", "▲ high")
        second.child.send("q")
        second.sees("goes on")
        second.child.expect(pexpect.EOF)
    assert second.child.exitstatus == 0
    assert store.list_runs()[0].state == "running"
