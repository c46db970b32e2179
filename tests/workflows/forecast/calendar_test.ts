import { forecast } from "../../../forecast.ts";
import { assert, assertEquals, assertRejects } from "../../assert.ts";
import { draws } from "../../numbers.ts";

/** A constant series needs no model, so this sees the calendar alone. */
async function after(time: readonly (string | number)[], horizon: number) {
  const { series: [own] } = await forecast({ time, y: time.map(() => 50) }, { target: "y", horizon });
  return own.time;
}

const every = (first: string, minutes: number, count: number) =>
  Array.from({ length: count }, (_, i) => new Date(Date.parse(`${first}Z`) + i * minutes * 60_000));
const days = (dates: Date[]) => dates.map((date) => date.toISOString().slice(0, 10));
const clocks = (dates: Date[]) => dates.map((date) => date.toISOString().slice(0, 19));
const isWeekday = (date: Date) => date.getUTCDay() % 6 !== 0;

const CASES: Record<string, [(string | number)[], (string | number)[]]> = {
  "month ends": [["2023-09-30", "2023-10-31", "2023-11-30", "2023-12-31"], ["2024-01-31", "2024-02-29", "2024-03-31"]],
  "the 30th of each month": [["2022-10-30", "2022-11-30", "2022-12-30", "2023-01-30"], ["2023-02-28", "2023-03-30"]],
  "months with gaps, unsorted": [["2020-05", "2020-01", "2020-02", "2020-06", "2020-09"], ["2020-10-01", "2020-11-01"]],
  "last business days": [["2023-09-29", "2023-10-31", "2023-11-30", "2023-12-29", "2024-01-31"], [
    "2024-02-29",
    "2024-03-29",
  ]],
  "third Fridays": [["2024-01-19", "2024-02-16", "2024-03-15", "2024-04-19", "2024-05-17"], [
    "2024-06-21",
    "2024-07-19",
  ]],
  quarters: [["2019Q3", "2019Q4", "2020Q1", "2020Q2"], ["2020-07-01", "2020-10-01", "2021-01-01"]],
  "year ends": [["2016-12-31", "2017-12-31", "2018-12-31", "2019-12-31"], ["2020-12-31", "2021-12-31"]],
  "four weeks": [days(every("2021-01-04T00:00", 28 * 1440, 9)), ["2021-09-13", "2021-10-11"]],
  weeks: [days(every("2021-01-03T00:00", 7 * 1440, 30)), ["2021-08-01", "2021-08-08"]],
  "days with gaps": [days(every("2024-01-01T00:00", 1440, 59).filter((_, i) => i % 9 !== 3)), [
    "2024-02-29",
    "2024-03-01",
    "2024-03-02",
  ]],
  "business days with a holiday": [
    days(every("2024-01-01T00:00", 1440, 25).filter((date, i) => isWeekday(date) && i !== 14)),
    ["2024-01-26", "2024-01-29", "2024-01-30"],
  ],
  "two business weeks": [days(every("2024-01-01T00:00", 1440, 12).filter(isWeekday)), ["2024-01-15"]],
  "Mondays and Thursdays": [
    days(every("2024-01-01T00:00", 1440, 56).filter((_, i) => [0, 3].includes(i % 7))),
    ["2024-02-26", "2024-02-29", "2024-03-04"],
  ],
  "opening hours": [
    clocks(
      every("2024-01-01T00:00", 60, 12 * 24).filter((date) => isWeekday(date) && Math.abs(date.getUTCHours() - 12) < 4),
    ),
    ["2024-01-15T09:00:00", "2024-01-15T10:00:00"],
  ],
  "hours, with a stray last row": [[...clocks(every("2024-01-01T00:00", 60, 23)), "2024-01-01 22:20"], [
    "2024-01-01T23:00:00",
    "2024-01-02T00:00:00",
  ]],
  seconds: [clocks(every("2024-01-01T23:59", 1 / 6, 6)), ["2024-01-02T00:00:00", "2024-01-02T00:00:10"]],
  "hours over a change of the clocks": [
    ["00:00+01:00", "01:00+01:00", "03:00+02:00", "04:00+02:00"].map((time) => `2024-03-31T${time}`),
    ["2024-03-31T05:00:00+02:00"],
  ],
  "midnights over one": [
    ["29T00:00+01:00", "30T00:00+01:00", "31T00:00+01:00"].map((time) => `2024-03-${time}`).concat(
      "2024-04-01T00:00+02:00",
    ),
    ["2024-04-02", "2024-04-03"],
  ],
  "quarters, with a stray last row": [
    [...Array.from({ length: 12 }, (_, i) => `${2020 + (i >> 2)}Q${i % 4 + 1}`), "2022-11-01"],
    ["2023-01-01", "2023-04-01"],
  ],
  "half months": [["01-15", "01-31", "02-15", "02-29", "03-15"].map((day) => `2024-${day}`), [
    "2024-03-31",
    "2024-04-15",
    "2024-04-30",
  ]],
  "weekends that have lately opened": [
    days(every("2024-01-01T00:00", 1440, 355).filter((date, i) => isWeekday(date) || i > 325)),
    ["2024-12-21", "2024-12-22"],
  ],
  "years as numbers": [[1990, 1995, 2000, 2010], [2015, 2020]],
  tenths: [[0.1, 0.2, 0.3, 0.4, 0.5], [0.6, 0.7, 0.8]],
  "dates in digits": [[20240129, 20240130, 20240131, 20240201], ["2024-02-02"]],
};

for (const [name, [time, expected]] of Object.entries(CASES)) {
  Deno.test(`the calendar goes on: ${name}`, async () => assertEquals(await after(time, expected.length), expected));
}

Deno.test("uneven times go on by their usual gap", async () => {
  const time = draws(5, 200, 0, 100);
  const [first, second] = await after([...time], 2) as number[];
  assert(
    Math.abs(first - Math.max(...time) - 0.5) < 0.02 && Math.abs(second - first - 0.5) < 0.02,
    `${first} ${second}`,
  );
});

Deno.test("a short series takes its steps from the others", async () => {
  const rows = ["01", "02", "03", "04", "05"].map((month) => ({ shop: "a", month: `2024-${month}`, y: 1 }));
  const { series } = await forecast([...rows, { shop: "b", month: "2024-03", y: 2 }], {
    target: "y",
    by: "shop",
    horizon: 1,
  });
  assertEquals(series.map(({ time }) => time[0]), ["2024-06-01", "2024-04-01"]);
});

Deno.test("the time is found if only one column can be it, and asked for otherwise", async () => {
  const y = [1, 1, 1, 1];
  const options = { target: "y", horizon: 1 };
  const day = ["2024-01-01", "2024-01-02", "2024-01-03", "2024-01-04"];
  assertEquals((await forecast({ n: [1, 2, 3, 4], day, y }, options)).columns.time, "day");
  assertEquals((await forecast({ price: [3, 1, 9, 3], t: [1, 2, 3, 4], y }, options)).columns.time, "t");
  assertEquals((await forecast({ y }, options)).series[0].time, [5]);
  await assertRejects(() => forecast({ day, paid: day, y }, options), RangeError, '--time, such as "day" or "paid"');
  await assertRejects(
    () => forecast({ day: [..."abcd"], y }, { ...options, time: "day" }),
    RangeError,
    "must be dates",
  );
});

Deno.test("a year and its parts in columns make dates, and as one number are refused", async () => {
  const table = { Year: [2022, 2022, 2023, 2023], Month: [11, 12, 1, 2], y: [1, 1, 1, 1] };
  for (const time of [undefined, "Year,Month"]) {
    assertEquals((await forecast(table, { target: "y", time, horizon: 1 })).series[0].time, ["2023-03-01"]);
  }
  await assertRejects(() => after([2022.11, 2022.12, 2023.01, 2023.02], 1), RangeError, "write them as 2023-12");
  await assertRejects(() => after([202251, 202252, 202301, 202302], 1), RangeError, "2023-W52");
});
