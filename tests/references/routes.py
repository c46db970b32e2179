"""Writes one table by every common route of pandas, into tests/references/routes. Run it from the project's root."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

warnings.simplefilter("ignore")  # pandas means to drop its default of dates as milliseconds
folder = Path("tests/references/routes")
folder.mkdir(exist_ok=True)

random = np.random.default_rng(0)
rows = 12
table = pd.DataFrame(
    {
        "day": pd.date_range("2024-02-25", periods=rows),
        "x": random.normal(size=rows).round(3),
        "site": random.choice(["north", "south"], rows),
        "y": random.normal(size=rows).round(3),
    }
).sample(frac=1, random_state=0)
table.iloc[4, 1] = np.nan

frames = {
    "counted": table.reset_index(drop=True),
    "shuffled": table,
    "labelled": table.set_axis([f"case {i}" for i in table.index]),
    "dated": table.set_index("day").rename_axis(None),
    "named": table.set_index("day"),
}
for name, frame in frames.items():
    frame.to_csv(folder / f"{name}.csv")
    frame.to_parquet(folder / f"{name}.parquet")
    frame.to_excel(folder / f"{name}.xlsx")
    for orient in ["split", "index", "columns", "table"]:
        frame.to_json(folder / f"{name}-{orient}.json", orient=orient)
for orient in ["split", "index", "columns"]:
    frames["dated"].to_json(folder / f"iso-{orient}.json", orient=orient, date_format="iso")

table.to_csv(folder / "bare.csv", index=False)
table.to_parquet(folder / "bare.parquet", index=False)
table.to_excel(folder / "bare.xlsx", index=False)
table.to_json(folder / "bare-lines.json", orient="records", lines=True)
for orient in ["records", "values", "split", "table"]:
    table.to_json(folder / f"bare-{orient}.json", orient=orient, index=False)
