"""Writes one small table as Parquet and as .xlsx, with pandas, pyarrow and openpyxl."""

from pathlib import Path

import pandas as pd

table = pd.DataFrame(
    {
        "day": pd.to_datetime(["2020-04-03", "2020-04-13", "2021-01-01", "2021-02-01"]),
        "site": ["Åre", "Bø", "Åre", "Bø"],
        "size": [1234, -2, None, 40],
        "y": [0.5, 1.25, 3.0, -4.75],
    }
)
table.to_parquet(Path(__file__).with_name("table.parquet"), compression="zstd", row_group_size=3)
table.to_excel(Path(__file__).with_name("table.xlsx"), index=False, startrow=2)
