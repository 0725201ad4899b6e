"""Steps a runner by hand, so that a test can act at an exact moment."""

import time

from engine._results import RunResults
from engine._runner import Runner
from store._commands import Command


class Driver:
    def __init__(self, store, request):
        self.folder = request.create(store)
        self.start()

    def start(self):
        self.runner = Runner(self.folder, "max")
        self.runner._clock.tick = self._tick_without_sleeping
        self.sequencer = self.runner._sequencer

    def _tick_without_sleeping(self, *, idle):
        self.runner._clock.now_s += 1

    def run_for(self, duration_s):
        for _ in range(round(duration_s)):
            self.runner.tick()

    def run_until(self, condition, most_s=200_000):
        for _ in range(most_s):
            if condition():
                return
            self.runner.tick()
        raise AssertionError("the condition never came true")

    def run_to_hop(self, count):
        self.run_until(lambda: self.progress.hop and self.progress.hop.hops >= count)

    def command(self, action, text="", sent_s=None):
        """Whether the command was obeyed."""
        obeyed = self.sequencer.obey(Command("id", action, time.monotonic() if sent_s is None else sent_s, text, "ann"))
        self.runner.tick()
        return obeyed

    @property
    def progress(self):
        return self.sequencer.stage.progress(self.sequencer.time_s)

    @property
    def results(self):
        return RunResults(self.folder)

    def finish(self):
        self.runner.run()
        return self.results
