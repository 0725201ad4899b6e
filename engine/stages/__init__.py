"""Stages: state machines that never touch a device, a file or a clock."""
