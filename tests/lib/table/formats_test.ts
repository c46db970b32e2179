import { strFromU8, strToU8, unzipSync, zipSync } from "fflate";
import { forecast } from "../../../forecast.ts";
import { assertClose, assertEquals, assertMatch } from "../../assert.ts";
import { deno, pathOf, ROOT } from "../../project.ts";
import { day, read, refuses } from "./reading.ts";

const file = (name: string) => Deno.readFileSync(pathOf(`tests/references/formats/${name}`));
const inputs = async (source: string | Uint8Array, options = {}) => [...(await read(source, options)).x.data];
const DATES = [day("2023-05-06T23:00Z"), day("1961-02-03T00:30Z")];

Deno.test("durations and times of day are in days, in every format and unit", async () => {
  const written = [
    ["1:30:00", "26:00:00", "-0:15:00"],
    ["0 days 01:30:00", "1 days 02:00:00", "-1 days +23:45:00"],
    ["1:30:00", '"1 day, 2:00:00"', '"-1 day, 23:45:00"'],
    ["P0DT1H30M0S", "P1DT2H", "-PT15M"],
  ].map(([a, b, c]) => `wait,clock,y\n${a},06:00,1\n${b},12:00:00,2\n${c},10:30 PM,3\n`);
  const sources = [
    ...written,
    file("times.xlsx"),
    ...["s", "ms", "us", "ns"].map((unit) => file(`times-${unit}.parquet`)),
  ];
  const { schema } = await read(sources.at(-1)!);
  const expected = [1.5, 6, 26, 12, -0.25, 22.5].map((hours) => hours / 24);
  for (const source of sources) {
    assertClose(await inputs(source), expected, 1e-12);
    assertClose(await inputs(source, { schema }), expected, 1e-12);
  }
  await refuses("wait,clock,y\n5400,06:00,1\n", "write them as 26:30:00", { schema });
  assertEquals((await read(`k,y\n${"1 day,1\n3 days,2\n1 week,3\n".repeat(2)}`)).schema.features[0].kind, "category");
});

Deno.test("times finer than a millisecond keep their steps, in a table and in a forecast", async () => {
  for (const [name, seconds, next] of [["kilohertz", 1e-4, "003"], ["megahertz", 2.5e-7, "0000075"]] as const) {
    const days = await inputs(file(`${name}.parquet`));
    assertClose(days.slice(1).map((own, i) => 86_400 * (own - days[i]) / seconds), new Array(29).fill(1), 0.01);
    const [{ time, mean }] = (await forecast(file(`${name}.parquet`), { target: "y", horizon: 1 })).series;
    assertEquals(time, [`2024-06-01T12:00:00.${next}`]);
    assertClose(mean, [30], 0.02);
  }
});

Deno.test("a workbook's dates count from 1904 however that is declared", async () => {
  const parts = unzipSync(file("mac.xlsx"));
  const spelt = strFromU8(parts["xl/workbook.xml"]).replace('date1904="1"', 'date1904="true"');
  assertMatch(spelt, /date1904="true"/);
  for (const source of [file("mac.xlsx"), zipSync({ ...parts, "xl/workbook.xml": strToU8(spelt) })]) {
    assertClose(await inputs(source), DATES, 1e-14);
  }
});

Deno.test("a workbook's ISO dates do not depend on the machine's zone", async () => {
  const script = `import { readTable } from "${new URL("table.ts", ROOT)}";
    console.log((await readTable(Deno.args[0], { target: "y" })).x.data.join());`;
  const { stdout } = await deno(["eval", script, pathOf("tests/references/formats/iso.xlsx")], {
    cwd: pathOf("."),
    env: { TZ: "Asia/Tokyo" },
  });
  assertClose(stdout.split(",").map(Number), DATES, 1e-14);
});

Deno.test("the first visible worksheet with a table is read, past charts, hidden sheets and covers", async () => {
  const { x, notices } = await read(file("crowded.xlsx"));
  assertEquals([...x.data], [1, 3]);
  assertMatch(notices.join(), /Read "Data" of the sheets "Chart", "Old" \(hidden\)/);
  assertEquals(await inputs(file("crowded.xlsx"), { target: 2 }), [1, 3]);
  assertEquals(await inputs(file("crowded.xlsx"), { sheet: "Old" }), [900, 901]);
  await refuses(file("crowded.xlsx"), 'The sheet "Chart" has no cells', { sheet: "Chart" });
});

Deno.test("a workbook's percentages are read as those of a CSV file", async () => {
  assertEquals(await inputs(file("percent.xlsx")), [0.1, 0.567, 0.9]);
  const { schema } = await read("share,y\n5,1\n95,2\n");
  assertEquals(await inputs(file("percent.xlsx"), { schema }), [10, 56.7, 90]);
});

Deno.test("a spreadsheet's serial days are dates under a name that says so", async () => {
  const serials = "\n45000,1\n45001.75,2\n45002,3\n";
  const dates = ["2023-03-15", "2023-03-16T18:00Z", "2023-03-17"].map(day);
  for (const name of ["date", "OrderDate", "sale_date", "Day"]) {
    assertEquals(await inputs(`${name},y${serials}`), dates);
  }
  for (const name of ["price", "candidates", "time"]) assertEquals((await inputs(`${name},y${serials}`))[0], 45000);
  const { schema } = await read("when,y\n2023-01-01,1\n2023-01-02,2\n");
  assertEquals(await inputs(`when,y${serials}`, { schema }), dates);
  const spring = "date,y\n31324,1\n31424,2\n31524,3\n31624,4\n";
  assertEquals((await inputs(spring, { dateOrder: "mdy" }))[0], day("2024-03-13"));
});
