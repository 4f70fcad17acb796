"""`make bench`: python -m tests.benchmarks STOCKPYL STATSFORECAST [GROUP,...].

The peers are paths of their Pythons. It fails if answers differ.
"""

import os
import platform
import sys

from tests.benchmarks import (
    against_peer,
    api,
    bulk,
    catalogue,
    features,
    fresh_and_express,
    gauntlet,
    lanes,
    large,
    measure,
    placement,
    projection,
    quality,
    reach,
    runtime,
    scale,
    web_app,
)

GROUPS = {
    "peer": against_peer,
    "scale": scale,
    "runtime": runtime,
    "api": api,
    "web": web_app,
    "placement": placement,
    "reach": reach,
    "bulk": bulk,
    "orders": catalogue,
    "lanes": lanes,
    "projection": projection,
    "large": large,
    "features": features,
    "fresh": fresh_and_express,
    "quality": quality,
    "gauntlet": gauntlet,
}

print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
for name in sys.argv[3].split(",") if sys.argv[3:] else GROUPS:
    print(f"\n{GROUPS[name].__doc__}", flush=True)
    GROUPS[name].main()
print(f"\n{len(measure.misses)} targets missed.")
