"""The runner's process: python -P -m engine.runner._main FOLDER SPEED, with the run's lock already held."""

import os
import signal
import sys
from pathlib import Path


def main(folder: str, speed: str) -> None:
    # The parent leaves at once, so the runner is nobody's child and can never gain a terminal.
    if os.fork():
        os._exit(0)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    # The arrays are tiny: worker threads would only spin.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"

    from engine.runner._runner import Runner
    from store._errors import ClayhopError
    from store.runs._folder import RunFolder

    try:
        runner = Runner(RunFolder(Path(folder)), speed)
    except ClayhopError as error:
        sys.exit(str(error))

    def leave(number: int, _frame: object) -> None:
        runner.leave_because = signal.Signals(number).name

    signal.signal(signal.SIGTERM, leave)
    signal.signal(signal.SIGINT, leave)
    runner.run()


if __name__ == "__main__":
    main(*sys.argv[1:3])
