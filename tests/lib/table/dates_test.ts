import { dateIn, isDate } from "../../../lib/table/dates/times.ts";
import { instantText } from "../../../lib/time/instants.ts";
import { assert, assertClose, assertEquals, assertMatch } from "../../assert.ts";
import { day, read, refuses } from "./reading.ts";

const column = (cells: readonly unknown[], name = "when") =>
  `${name};y\n${cells.map((cell, i) => `${cell};${i}`).join("\n")}\n`;
const daysOf = async (cells: readonly unknown[], name?: string) => [...(await read(column(cells, name))).x.data];
const run = (first: string, count: number, step = 1) => Array.from({ length: count }, (_, i) => day(first) + step * i);
const written = (days: number[], form: string) =>
  days.map((own) => new Date(own * 86_400_000).toISOString().replace(/^(\d\d)(\d\d)-(\d\d)-(\d\d).*/, form));
const shuffled = <T>(all: T[]) => all.map((_, i) => all[i * 37 % all.length]);

Deno.test("periods, and the forms of Stata, SAS, Unix and statistical offices, are their first moment", () => {
  const forms = {
    "2005-04-01":
      "2005Q2|2005-Q2|2005q2|Q2 2005|2Q05|2005K2|2nd quarter 2005|2005M04|2005m4|2005 APR|Apr-05|APR2005|APR05|avril 2005|2005年4月",
    "2005-07-01": "2005H2|2005-S2|01jul2005|01JUL05|1. Juli 2005|2005M07D01|1st of July 2005",
    "2021-01-04": "2021-W01|2021W01|Week 1 2021|2021-01-04/2021-01-10",
    "2021-01-03": "2020-W53-7",
    "2021-01-08": "2021w2",
    "2020-07-03T14:30Z":
      "03JUL2020:14:30:00|03jul2020 14:30:00|20200703T143000Z|20200703:1430|2020-07-03 10:30 EDT|2020-07-03 16:30:00 CEST|" +
      "Fri Jul  3 07:30:00 PDT 2020|03/Jul/2020:07:30:00 -0700|Fri Jul 03 2020 16:30:00 GMT+0200 (Central European Summer Time)|7/3/2020 2:30 PM UTC",
  };
  for (const [iso, cells] of Object.entries(forms)) {
    for (const cell of cells.split("|")) assertClose(dateIn(cell, "mdy"), day(iso), 1e-12, cell);
  }
  for (const cell of ["2005Q5", "2020-07-03 10:30 XYZ", "A12", "set 12", "Q1", "12-34"]) assert(!isDate(cell), cell);
});

Deno.test("a column's order and spacing say which part is the year, or the month", async () => {
  const daily = run("2024-07-10", 54);
  const business = run("2024-01-01", 120).filter((own) => (own + 3) % 7 < 5);
  const scattered = shuffled(Array.from({ length: 50 }, (_, i) => day("2022-01-01") + (i * i * 7) % 600));
  const monthly = Array.from({ length: 30 }, (_, i) => Date.UTC(2019, i) / 86_400_000);
  for (const days of [daily, shuffled(daily), daily.toReversed(), business, scattered, monthly]) {
    for (const form of ["$2/$3/$4", "$4/$3/$2", "$3/$4/$2", "$4-$3-$1$2", "$3/$4/$1$2"]) {
      assertEquals(await daysOf(written(days, form)), days, `${form} from ${days[0]}`);
    }
  }
  assertMatch(
    (await read(column(written(daily, "$2/$3/$4")))).notices.join(),
    /year, month, day.*2024-07-10 to 2024-09-01/,
  );
  await refuses(
    column(written(run("2024-07-13", 10), "$2/$3/$4")),
    "which part is the year: pass --date-order dmy or ymd",
  );
  await refuses(column(written(monthly.slice(0, 12), "$4/$3/$1$2")), "--date-order dmy or mdy");
  await refuses(column(["2020-01-01 10:00 GMT", "2020-07-01 10:00 IST"]), "IST could be several");
});

Deno.test("two-digit years keep together, and new rows fall in the same century", async () => {
  const years = Array.from({ length: 40 }, (_, i) => Date.UTC(1950 + i, 0, 15) / 86_400_000);
  const { x, schema } = await read(column(written(years, "$3/$4/$2")));
  assertEquals([...x.data], years);
  assertEquals([...(await read(column(["02/03/49", "02/03/95"]), { schema })).x.data], [
    day("1949-02-03"),
    day("1995-02-03"),
  ]);
  assertEquals(await daysOf(["Nov-99", "Dec-99", "Jan-00"]), ["1999-11-01", "1999-12-01", "2000-01-01"].map(day));
  await refuses(
    column(Array.from({ length: 20 }, (_, i) => i < 10 ? `Jan-${22 + i}` : `Feb-${`${i - 9}`.padStart(2, "0")}`)),
    "its dates have no year",
  );
});

Deno.test("numbers are dates if they all spell some, and a model takes either spelling", async () => {
  const days = run("2023-12-25", 12);
  const { x, schema, notices } = await read(column(written(days, "$1$2$3$4"), "a"));
  assertEquals([...x.data], days);
  assertMatch(notices.join(), /yyyymmdd: 2023-12-25 to 2024-01-05/);
  for (const cell of ["20240301", "2024-03-01"]) {
    assertEquals((await read(column([cell], "a"), { schema })).x.data[0], day("2024-03-01"));
  }
  await refuses(column([20240231], "a"), "where dates belong", { schema });
  assertEquals(await daysOf([202311, 202312, 202401], "month"), ["2023-11-01", "2023-12-01", "2024-01-01"].map(day));
  assertEquals(await daysOf([2023123112, 2024010100, 2024010112], "a"), run("2023-12-31T12:00Z", 3, 0.5));
  for (const numbers of [[20231231, 20231232, 20231233], [190001, 200002, 210003]]) {
    assertEquals(await daysOf(numbers, "price"), numbers);
  }
});

Deno.test("degrees are numbers, and watts and codes are not degrees", async () => {
  assertClose(await daysOf(["45.5°", "12°30'S", "10°0′36″N", "-3.25°", "21.5°C"], "a"), [
    45.5,
    -12.5,
    10.01,
    -3.25,
    21.5,
  ], 1e-12);
  assertEquals(await daysOf(["45.5N", "12.25 S", "N3.5", "7N"], "a"), [45.5, -12.25, 3.5, 7]);
  assertEquals(await daysOf(["122W", "121W", "120W"], "Longitude"), [-122, -121, -120]);
  for (const cells of [["1N", "2S"], ["7.5W", "60W"]]) {
    assertEquals((await read(column([...cells, ...cells], "kind"))).schema.features[0].kind, "category");
  }
});

Deno.test("the fast path for ISO dates gives the bits that the general one does", () => {
  for (const text of ["2024-02-29T23:59:59.999", "1969-12-31 00:00:01", "2031-07-04T12:30:00.123456789"]) {
    assertEquals(dateIn(`${text}Z`, "dmy", 1969, 7), dateIn(`${text}+00:00`, "dmy", 1969, 7));
  }
  assertEquals([dateIn("2023-02-29", "dmy"), dateIn("1970-02-01", "dmy")], [NaN, 31]);
});

Deno.test("instants are written as Temporal writes them", () => {
  for (const nanoseconds of [0n, -1n, 1_700_000_000_120_000_000n, -62_135_596_800_000_000_007n, 3n * 10n ** 20n]) {
    assertEquals(`${instantText(nanoseconds)}Z`, `${Temporal.Instant.fromEpochNanoseconds(nanoseconds)}`);
  }
});
