import os
import subprocess
import sys


def test_a_closed_pipe_ends_a_command_without_a_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        command = subprocess.run([sys.executable, "-m", "casmo_ros", "settings"], stdout=pipe, stderr=subprocess.PIPE)
    assert (command.returncode, command.stderr) == (141, b"")
