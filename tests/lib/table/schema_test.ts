import { headerWith } from "../../../cli/rows.ts";
import { inputBatches } from "../../../lib/table/inputs.ts";
import { openSheet } from "../../../lib/table/open.ts";
import { writeRows } from "../../../lib/table/write.ts";
import type { Matrix, Schema } from "../../../table.ts";
import { assertEquals, assertMatch } from "../../assert.ts";
import { pathOf } from "../../project.ts";
import { bytes, day, read, refuses } from "./reading.ts";

Deno.test("one table gives one result by every route of pandas", async () => {
  const folder = pathOf("tests/references/routes");
  const [, ...lines] = Deno.readTextFileSync(`${folder}/bare.csv`).trim().split("\n").map((line) => line.split(","));
  const whole = lines.filter(([, x]) => x !== "");
  const files = [...Deno.readDirSync(folder)].map(({ name }) => name);
  assertEquals(files.length, 46);
  for (const name of files) {
    const { x, y, dropped } = await read(Deno.readFileSync(`${folder}/${name}`), {
      target: name.includes("values") ? 4 : "y",
    });
    const inputs = whole.flatMap(([when, x, site]) => [day(when), Number(x), Number(site === "south")]);
    assertEquals(
      [[...x.data], [...(y as Matrix).data], dropped],
      [inputs, whole.map((own) => Number(own[3])), 1],
      name,
    );
  }
});

Deno.test("row numbers are left out even if they repeat, and an index of measurements is an input", async () => {
  const namesIn = async (file: string) => (await read(file)).schema.features.map(({ name }) => name);
  assertEquals(await namesIn(",a,y\n0,1,2\n1,3,4\n0,5,6\n"), ["a"]);
  assertEquals(await namesIn('"","X","a","y"\n"1",1,1,2\n"2",2,3,4\n"3",3,5,6\n'), ["a"]);
  assertEquals(await namesIn('[{"a":1,"y":2,"_row":"p"},{"a":3,"y":4,"_row":"q"}]'), ["a"]);
  assertEquals(await namesIn(",a,y\n0.5,1,2\n1.5,3,4\n"), ["index", "a"]);
});

Deno.test("new rows are read with the decimal mark, the order of dates and the encoding of training", async () => {
  const inputsOf = async (file: string | Uint8Array, schema: Schema) => {
    const all: number[] = [];
    for await (
      const { x } of inputBatches(
        await openSheet(typeof file === "string" ? bytes(file) : file, { schema }),
        schema,
        {},
      )
    ) all.push(...x.data);
    return all;
  };
  const german = (await read("km;y\n1.246;13,83\n1.395;12,49\n")).schema;
  assertEquals(await inputsOf("km\n2.500\n7.500\n", german), [2500, 7500]);
  assertEquals(await inputsOf("km\n2,5\n7,5\n8,25\n9,5\n", german), [2.5, 7.5, 8.25, 9.5]);
  assertEquals(await inputsOf("km,mean\n2.500,25.03\n", german), [2500]);
  assertEquals(await inputsOf("km,y\n2.500,0.5\n", german), [2.5]);

  const american = (await read("when,y\n04/13/2020,1\n04/14/2020,2\n")).schema;
  assertEquals(await inputsOf("when\n05/06/2020\n", american), [day("2020-05-06")]);

  const central = (text: string) => Uint8Array.from(text, (own) => own === "č" ? 0xe8 : own.charCodeAt(0));
  const czech = (await read(central("k,y\nč,1\nb,2\n"), { encoding: "windows-1250" })).schema;
  for (const file of [central("k,z\nč,1\n"), "k,z\nč,1\n"]) assertEquals(await inputsOf(file, czech), [1]);
});

Deno.test("in a table with a header, an input is not found by its position", async () => {
  const indexed = (await read(",a,y\n2020-01-01,1,2\n2020-01-02,3,4\n")).schema;
  await refuses("batch,a,y\n2020-01-01,1,2\n", 'no column "index"', { schema: indexed });
  assertEquals((await read("a,y,index\n1,2,2020-01-03\n", { schema: indexed })).x.data[0], day("2020-01-03"));
  await refuses("a,b,y\n1,2,3\n", "had no name", { schema: (await read("a,,y\n1,2,3\n4,5,6\n")).schema });
  await refuses("a,b,y\n1,2,3\n", 'no column "2"', { schema: (await read("2,a,y\n1,2,3\n4,5,6\n")).schema });
  const nameless = (await read("1,2,3\n4,5,6\n", { target: 3 })).schema;
  assertMatch((await read("b,a,y\n1,2,3\n", { schema: nameless })).notices.join(), /Warning: .* order: "b", "a"/);
});

Deno.test("our own CSV reads back, with formulas kept as text", async () => {
  const rows = [["+ve", "-1.5%", "-$1.25", "7", "1"], ["=1+1", "2%", "$2", "8", "2"], ["+ve", "3%", "$3", "9", "3"], [
    "=1+1",
    "4%",
    "$4",
    "6",
    "4",
  ]];
  const names = ["@dir", "change", "usd", "mean", "y"];
  const first = await read([names, ...rows].join("\n"));
  const written = headerWith(names, ["mean"]) + writeRows(rows.map((row) => [...row, 0.5]));
  assertMatch(written, /^'@dir.*\n'\+ve,-1\.5%,-\$1\.25.*\n'=1\+1/);
  assertEquals((await read(written, { schema: first.schema })).x, first.x);
});

Deno.test("a no-break space in a category is a space", async () => {
  const table = "town,y\nSan Jose,1\nSan\u00a0Jose,2\nRome,3\nRome,4\n";
  assertEquals((await read(table)).x, (await read(table.replace("\u00a0", " "))).x);
});
