"""Forecasts a table of series, date and y with statsforecast, on all cores, and prints the seconds that it took.

Arguments: the model, the table, the file to write, the horizon, and the seasons' lengths.
"""

import json
import sys
import time

import pandas as pd
from statsforecast import StatsForecast
from statsforecast.models import MSTL, AutoETS, Theta

if __name__ == "__main__":
    name, path, out, horizon, *seasons = sys.argv[1:]
    seasons = [int(season) for season in seasons]
    table = pd.read_csv(path)
    rows = pd.DataFrame({"unique_id": table.series, "ds": table.groupby("series").cumcount(), "y": table.y})
    model = MSTL(seasons) if name == "MSTL" else {"ETS": AutoETS, "Theta": Theta}[name](season_length=seasons[0])
    started = time.perf_counter()
    result = StatsForecast([model], freq=1, n_jobs=-1).forecast(int(horizon), rows, level=[95])
    seconds = time.perf_counter() - started
    result.columns = ["series", "step", "mean", "lower", "upper"]
    result.to_csv(out, index=False)
    print(json.dumps({"seconds": seconds}))
