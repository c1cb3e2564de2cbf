"""For tests whose devices and links run on threads of their own."""

import time

import serial

DEADLINE = 60.0
"""Seconds; reached only by a test that fails."""


def wait_for(condition):
    end = time.monotonic() + DEADLINE
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)


def is_free(port):
    try:
        serial.Serial(str(port), exclusive=True).close()
    except serial.SerialException:
        return False
    return True
