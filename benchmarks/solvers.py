"""The exact solver beside Storm, mdpsolver and QuantEcon. CPU seconds, one thread, compilation left out.

RepairLab is timed from scenario to answer, the peers without building their models. Every answer is
checked against the reference cost, and the run fails if RepairLab's is off.
"""

import argparse
import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
CASES = {case["name"]: case for case in json.loads((ROOT / "tests/reference/benchmarks.json").read_text())}
PEERS = {"storm": "Storm", "mdpsolver": "mdpsolver", "quantecon": "QuantEcon"}
CAPS = {"three": 30, "four": 150}  # CPU seconds for a peer's solve; with these a whole run takes under ten minutes
SHORT_CAP = 10
OWN_CAP = 600
PEER_STATES = 2_000_000  # beyond this, building a peer's model alone would outlast the run
PEER_AGREEMENT = 1e-4  # discounting by 1 − 1e-8 moves the cost by more than the others' tolerance
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")


class Run(NamedTuple):
    """`seconds` is the cap if `capped`, and None if the run says nothing about speed."""

    text: str
    seconds: float | None = None
    capped: bool = False
    peak_bytes: float = 0


def run(python, solver, case, cap, gigabytes):
    worker = Path(__file__).with_name("solvers_peers.py")
    command = [python, worker, solver, json.dumps(case["scenario"]), case["cost"], cap, gigabytes]
    try:
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=os.environ | ONE_THREAD)
    except FileNotFoundError:
        return Run("not installed")
    if done.returncode == -signal.SIGPROF:
        return Run(f"over {cap:g}", cap, capped=True)
    if done.returncode:
        if "ModuleNotFoundError" in done.stderr:
            return Run("not installed")
        if any(sign in done.stderr.lower() for sign in ("memory", "alloc")):
            return Run(f"over {gigabytes:g} GB")
        print(done.stderr[-1000:], file=sys.stderr)
        return Run("failed")
    result = json.loads(done.stdout.splitlines()[-1])
    if not math.isclose(result["cost"], case["cost"], rel_tol=PEER_AGREEMENT if solver in PEERS else case["rel_tol"]):
        return Run(f"disagrees: {result['cost']:.7g}")
    return Run(f"{result['seconds']:.3g}", result["seconds"], peak_bytes=result["bytes"])


def lead(ours, peers):
    """How many times faster than the fastest peer. If that one was stopped, the figure is a lower bound."""
    timed = [peer for peer in peers if peer.seconds is not None]
    if ours.seconds is None or not timed:
        return ""
    fastest = min(timed, key=lambda peer: peer.seconds)
    return f"{'over ' if fastest.capped else ''}{fastest.seconds / ours.seconds:.0f}×"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", choices=CASES, help="repeat for several; by default all")
    parser.add_argument("--peer", action="append", choices=[*PEERS, "none"], help="repeat for several; by default all")
    parser.add_argument("--cap", type=float, help="CPU seconds for each peer's solve")
    parser.add_argument("--gigabytes", type=float, default=12, help="address space for each solver")
    parser.add_argument("--storm-python", default=ROOT / ".venv-storm/bin/python")
    parser.add_argument("--peers-python", default=ROOT / ".venv-peers/bin/python", help="with mdpsolver and QuantEcon")
    options = parser.parse_args()
    peers = [peer for peer in options.peer or PEERS if peer != "none"]
    columns = ["case", "states", "RepairLab, s", "µs per state", "peak GB", *(f"{PEERS[p]}, s" for p in peers), "lead"]
    print("| " + " | ".join(columns) + " |\n|---" + "|--:" * (len(columns) - 1) + "|")
    missed, wrong = set(), []
    for name in options.case or CASES:
        case = CASES[name]
        states = math.prod(fleet["machines"] + fleet["spares"] + 1 for fleet in case["scenario"]["fleet"])
        ours, others = run(sys.executable, "repairlab", case, OWN_CAP, options.gigabytes), []
        for peer in peers:
            if options.cap is None and (states > PEER_STATES or (name == "four" and ("three", peer) in missed)):
                others.append(Run("not run"))
                continue
            python = options.storm_python if peer == "storm" else options.peers_python
            others.append(run(python, peer, case, options.cap or CAPS.get(name, SHORT_CAP), options.gigabytes))
            if others[-1].capped:
                missed.add((name, peer))
        own = ["", ""]
        if ours.peak_bytes:
            own = [f"{ours.seconds / states * 1e6:.2f}", f"{ours.peak_bytes / 1e9:.2f}"]
        else:
            wrong.append(name)
        cells = [name, f"{states:,}", ours.text, *own, *(other.text for other in others), lead(ours, others)]
        print("| " + " | ".join(cells) + " |", flush=True)
    print(f"\nA time is shown only if the cost was within {PEER_AGREEMENT:g} of the reference, or 1e-06 for RepairLab.")
    print(f'"not run": over {PEER_STATES:,} states, or `four` after running out of time on `three`. --cap runs them.')
    if wrong:
        sys.exit(f"RepairLab did not give the reference cost on: {', '.join(wrong)}")


if __name__ == "__main__":
    main()
