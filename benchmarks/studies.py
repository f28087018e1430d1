"""Two workers beside one on the 324-case study, and the memory of a study as its cases multiply."""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

SMALL_CASES = """
policies = ["optimal", "priority"]
scenario = "two-fleets"
[grid]
"fleet.machines" = [2]
"fleet.spares" = [1]
"fleet.1.downtime_cost" = {first}
"fleet.2.downtime_cost" = {second}
"""


def measure(*arguments):
    """Wall seconds and peak megabytes of a whole command."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "repairlab", *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"repairlab {arguments[0]} failed")
    return time.perf_counter() - started, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def speed():
    measure("compare", "two-fleets")  # compiles
    one, two = (measure("reproduce", "repair-shop", "--workers", workers)[0] for workers in (1, 2))
    print(f"324 cases: {one:.0f} s on one worker, {two:.0f} s on two, {one / two:.2f} times as fast.")


def memory():
    for count in (10, 100):
        with TemporaryDirectory() as folder:
            file = Path(folder, "study.toml")
            file.write_text(SMALL_CASES.format(first=list(range(1, 101)), second=list(range(1, count + 1))))
            seconds, megabytes = measure("study", file, "--out", folder, "--workers", 1)
        print(f"{100 * count:,} small cases in one process: {seconds:.0f} s, {megabytes:.0f} MB at most.")


if __name__ == "__main__":
    speed()
    memory()
