"""One Python library on one workload. `contest.ts` describes the protocol."""

import importlib
import json
import resource
import sys
import time
from importlib.metadata import version

from safetensors.numpy import load_file

library, workload, path, seconds = sys.argv[1:]
peer = importlib.import_module(f"with_{library}")
check, run, count = getattr(peer, workload.split("-")[0])(**load_file(path))


def warm_up():
    start = time.perf_counter()
    run()
    if count > 1:  # JAX compiles a training loop again each time the types of its state settle further
        for _ in range(3):
            run()
    elif time.perf_counter() - start < 0.5:
        run()


if not workload.startswith("fit_"):  # its check values took a whole fit
    warm_up()
versions = {name: version(name) for name in peer.PACKAGES}
print(json.dumps({"check": [float(value) for value in check], "versions": versions}), flush=True)

for _ in sys.stdin:
    times, end = [], time.perf_counter() + float(seconds)
    while not times or time.perf_counter() < end:
        start = time.perf_counter()
        run()
        times.append((time.perf_counter() - start) / count)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps({"times": times, "peak": peak}), flush=True)
