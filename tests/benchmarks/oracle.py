"""How fast the oracle starts, serves and checks itself: `python tests/benchmarks/oracle.py`.

Each figure stands beside a baseline from the same run, since both move with the machine and its load.
"""

import json
import random
import subprocess
import sys
import time
from statistics import median

ORACLE = [sys.executable, "-m", "residual_dp", "oracle"]
ECHO = [
    sys.executable,
    "-c",
    "import json, sys\nfor line in sys.stdin: print(json.dumps(json.loads(line)), flush=True)",
]
REQUESTS = 20_000


def requests(count):
    """All different, in all three regimes."""
    rng = random.Random(0)
    for name in range(count):
        args = {
            key: f"{rng.uniform(0.001, 1):.6f}"
            for key in ("required", "history", "available", "weight", "mu")
        }
        yield json.dumps({"id": name, "op": "allocate", "args": args}).encode() + b"\n"


def serving(command, lines):
    """Seconds from starting the process to the last reply, with all requests sent at once."""
    start = time.perf_counter()
    done = subprocess.run(command, input=b"".join(lines), capture_output=True, check=True)
    seconds = time.perf_counter() - start
    assert done.stdout.count(b"\n") == len(lines) and b'"error"' not in done.stdout
    return seconds


def main():
    lines = list(requests(REQUESTS))
    start, bare = (median(serving(command, lines[:1]) for _ in range(9)) for command in (ORACLE, ECHO))
    print(f"start, one reply and exit: {start:.2f} s (target 0.5), {start / bare:.1f} times a JSON echo")

    rate, echo = (REQUESTS / median(serving(command, lines) for _ in range(3)) for command in (ORACLE, ECHO))
    print(f"allocate: {rate:,.0f} a second (target 5,000), {echo / rate:.1f} times as slow as the echo")

    begun = time.perf_counter()
    subprocess.run([*ORACLE[:-1], "conform", "--complete", "--", *ORACLE], capture_output=True, check=True)
    print(f"conform against itself: {time.perf_counter() - begun:.1f} s (target 20)")


if __name__ == "__main__":
    main()
