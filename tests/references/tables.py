"""Writes small tables as Parquet and as .xlsx, with pandas, pyarrow and openpyxl."""

from datetime import datetime, time
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from openpyxl.chart import BarChart, Reference
from openpyxl.utils.datetime import CALENDAR_MAC_1904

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

HERE = Path(__file__).with_name("formats")
HERE.mkdir(exist_ok=True)

# Durations of 1.5, 26 and -0.25 hours, times of day, and instants 100 microseconds or 250 nanoseconds apart.
for unit, per_second in {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}.items():
    clock = (pa.time32 if per_second < 10**6 else pa.time64)(unit)
    columns = {
        "wait": pa.array([seconds * per_second for seconds in (5400, 93600, -900)], pa.duration(unit)),
        "clock": pa.array([time(6), time(12), time(22, 30)], clock),
        "y": [1.0, 2.0, 3.0],
    }
    pq.write_table(pa.table(columns), HERE / f"times-{unit}.parquet")
for name, step in {"kilohertz": 100_000, "megahertz": 250}.items():
    instants = pa.array([1_717_243_200 * 10**9 + step * i for i in range(30)], pa.timestamp("ns"))
    pq.write_table(pa.table({"when": instants, "y": [float(i) for i in range(30)]}), HERE / f"{name}.parquet")


def workbook(name, rows, formats=(), iso_dates=False, mac=False, crowded=False):
    book = openpyxl.Workbook(iso_dates=iso_dates)
    sheet = book.active
    sheet.title = "Data"
    for row in rows:
        sheet.append(row)
    for column, code in zip(sheet.iter_cols(min_row=2), formats):
        for cell in column:
            cell.number_format = code
    if mac:
        book.epoch = CALENDAR_MAC_1904
    if crowded:
        chart = BarChart()
        chart.add_data(Reference(sheet, min_col=2, min_row=1, max_row=3))
        book.create_chartsheet("Chart", 0).add_chart(chart)
        old = book.create_sheet("Old", 1)
        for row in [rows[0], [900, 900], [901, 901]]:
            old.append(row)
        old.sheet_state = "hidden"
        cover = book.create_sheet("About", 2)
        for row in [["Survey"], ["x", "the dose"], ["y", "the response"]]:
            cover.append(row)
    book.save(HERE / name)


dated = [["when", "y"], [datetime(2023, 5, 6, 23), 1], [datetime(1961, 2, 3, 0, 30), 2]]
workbook("iso.xlsx", dated, iso_dates=True)
workbook("mac.xlsx", dated, mac=True)
workbook("crowded.xlsx", [["x", "y"], [1, 2], [3, 4]], crowded=True)
times = [[hours / 24, clock / 24, y] for hours, clock, y in [(1.5, 6, 1), (26, 12, 2), (-0.25, 22.5, 3)]]
workbook("times.xlsx", [["wait", "clock", "y"], *times], ["[h]:mm:ss", "h:mm AM/PM"])
shifts = [[i * 7 % 24 / 24, i * 5 % 36 / 24, (i * 7 % 24 - 12) ** 2 + i * 5 % 36] for i in range(30)]
for name, mac in [("shifts.xlsx", False), ("shifts-mac.xlsx", True)]:
    workbook(name, [["clock", "wait", "y"], *shifts], ["h:mm", "[h]:mm:ss"], mac=mac)
workbook("percent.xlsx", [["share", "y"], [0.1, 1], [0.567, 2], [0.9, 3]], ["0.0%"])
