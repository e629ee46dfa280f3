"""Running the command line and the examples as users do."""

import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
COOPMAB = [sys.executable, "-m", "coopmab_env"]


def run_example(name, folder, *arguments):
    fairness = "-Werror:policy"  # no example may set off one of our checks
    command = [sys.executable, fairness, str(ROOT / "examples" / name), *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def regret_in(table, label):
    """Return the group regret in the first row that starts with `label`."""
    row = next(line for line in table.splitlines() if line.startswith(label))
    return float(row.removeprefix(label).split()[0].replace(",", ""))


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


def heed_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs inherit "ignore"
