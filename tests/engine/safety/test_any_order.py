from hypothesis import HealthCheck, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.engine.machine import Lab, forget_starting_points


def test_the_five_rules_hold_whatever_happens_in_whatever_order():
    quick = settings(max_examples=20, stateful_step_count=20, suppress_health_check=list(HealthCheck))
    try:
        run_state_machine_as_test(Lab, settings=quick)
    finally:
        forget_starting_points()
