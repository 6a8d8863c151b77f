"""Loading a kernel takes longer than the autopilot waits for a pose, so none may be left for the flight."""

import subprocess
import sys
from pathlib import Path

import pytest

FLIGHT = """
import sys, traceback
from numba.core.dispatcher import Dispatcher
from support.flights import small_room, small_settings
from casmo_ros.sim.direct import DirectFlight

settings = small_settings(sim__walkers=1, sim__faults="obstacle@4", mission__budget_s=40)
flight = DirectFlight(small_room(), settings.updated_from_file(sys.argv[1]))
load = Dispatcher.compile

def load_aloud(kernel, signature):
    files = " ".join(frame.filename for frame in traceback.extract_stack())
    if "casmo_ros/flight/" in files and "planner.py" not in files.replace("_planner.py", ""):
        print(kernel.py_func.__name__, signature)
    return load(kernel, signature)

Dispatcher.compile = load_aloud
print("landed:", flight.fly().landed)
"""


@pytest.mark.long
@pytest.mark.parametrize("profile", ["rough", "fast"])
def test_no_kernel_of_the_executor_s_is_loaded_in_flight(profile):
    tests = Path(__file__).parents[1]
    flight = subprocess.run([sys.executable, "-c", FLIGHT, profile], capture_output=True, text=True, cwd=tests)
    assert flight.stdout == "landed: True\n", flight.stderr
