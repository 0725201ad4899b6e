"""Steps a runner by hand, so that a test can act at an exact moment."""

import time

from engine.reporting._results import RunResults
from engine.runner._runner import Runner
from store.runs._commands import Command


class Driver:
    def __init__(self, store, request, clock=None):
        self.folder = request.create(store)
        self.start(clock)

    def start(self, clock=None):
        self.runner = Runner(self.folder, "max", clock)
        self.sequencer = self.runner._sequencer
        # Never idle, so that a paused or faulted run is not slowed.
        tick = self.runner._clock.tick
        self.runner._clock.tick = lambda idle: tick(idle=False)

    def interrupt(self):
        self.runner.leave_because = "a test"
        self.runner.run()

    def run_for(self, duration_s):
        end_s = self.sequencer.time_s + duration_s
        self.run_until(lambda: self.sequencer.time_s >= end_s)

    def run_until(self, condition, most_s=200_000):
        for _ in range(most_s):
            if condition():
                return
            self.runner.tick()
        raise AssertionError("the condition never came true")

    def run_to_hop(self, count):
        self.run_until(lambda: self.progress.hop and self.progress.hop.hops >= count)

    def command(self, action, text="", sent_s=None, values=None):
        """Whether the command was obeyed."""
        obeyed = self.runner.obey(
            Command("id", action, time.monotonic() if sent_s is None else sent_s, text, "ann", values or {})
        )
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
