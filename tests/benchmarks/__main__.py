"""`make bench`: python -m tests.benchmarks PEER_PYTHON [GROUP,...]. It fails if answers differ."""

import os
import platform
import sys

from tests.benchmarks import against_peer, bulk, measure, reach, runtime, scale

GROUPS = {"peer": against_peer, "scale": scale, "runtime": runtime, "reach": reach, "bulk": bulk}

print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
for name in sys.argv[2].split(",") if sys.argv[2:] else GROUPS:
    print(f"\n{GROUPS[name].__doc__}", flush=True)
    GROUPS[name].main()
print(f"\n{len(measure.misses)} targets missed.")
