"""Forecasts a table of series, date and y with Chronos-2, each series alone, and prints the seconds that it took.

Arguments: the table, the file to write, and the horizon. Loading the model is not timed. Its `mean` is the median.
"""

import json
import sys
import time

import pandas as pd
import torch
from chronos import Chronos2Pipeline

LEVELS = {"mean": 0.5, "lower": 0.025, "upper": 0.975, **{f"q{k / 10}": k / 10 for k in range(1, 10)}}

if __name__ == "__main__":
    path, out, horizon = sys.argv[1:]
    groups = pd.read_csv(path, keep_default_na=False).groupby("series", sort=False).y
    levels = sorted(set(LEVELS.values()))
    pipeline = Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")
    inputs = [torch.tensor(values.to_numpy(), dtype=torch.float32) for _, values in groups]
    started = time.perf_counter()
    quantiles, _ = pipeline.predict_quantiles(inputs, prediction_length=int(horizon), quantile_levels=levels)
    seconds = time.perf_counter() - started
    tables = [
        pd.DataFrame({"series": name, **{column: each[0, :, levels.index(p)].numpy() for column, p in LEVELS.items()}})
        for (name, _), each in zip(groups, quantiles, strict=True)
    ]
    pd.concat(tables).to_csv(out, index=False)
    print(json.dumps({"seconds": seconds}))
