import { zipSync } from "fflate";
import type { Matrix } from "../../../table.ts";
import { assertEquals, assertMatch } from "../../assert.ts";
import { bytes, read, refuses } from "./reading.ts";

const SPACED = "0 0.5 1.5\n1 0.25 2.5\n2 0.75 3.5\n3 1.5 4.5\n";
const NONE = ["1", "2"];

Deno.test("names are told from prose and units above a table with spaces", async () => {
  const cases: [above: string, names: string[]][] = [
    ["# and the values\n", NONE],
    ["# Made up, with no real place\n# hour of   mean level in\n", NONE],
    ['Readings of the 5" gauge at station 12 in 1950\n', NONE],
    ["Readings taken at the north station\n\nt a b\n", ["t", "a"]],
    ["Levels of rivers\nt a b\n", ["t", "a"]],
    ["# t a b\n", ["t", "a"]],
    ["# Daily mean level\n# time speed level\n# s m/s m\n# ---- ---- ----\n", ["time", "speed"]],
    ["#hh WSPD PRES\n#hr m/s hPa\n", ["hh", "WSPD"]],
    ["% Columns: t a b\n", ["t", "a"]],
    ["Time (s) Speed (m/s) Level (m)\n", ["Time (s)", "Speed (m/s)"]],
    ["Hour   Air speed   Sea level\n", ["Hour", "Air speed"]],
    ["# a remark, 1, 2\n".repeat(100) + "t a b\n", ["t", "a"]],
  ];
  for (const [above, names] of cases) {
    const { schema, x } = await read(above + SPACED, { target: 3 });
    assertEquals([schema.features.map(({ name }) => name), x.shape], [names, [4, 2]], above);
  }
  const commas = await read("# Made up for a test, with no real place\n1,2\n3,4\n", { target: 2 });
  assertEquals(commas.schema.header, false);
});

Deno.test("a header may be mostly years, and a row of years among its like is data", async () => {
  const { schema, y } = await read("Source: ours\nkind,1990,1991,1992\na,1.5,2,3\nb,2.5,3,4\na,3,4,7\nb,1,1,2\n", {
    target: "1992",
  });
  assertEquals([schema.features.map(({ name }) => name), [...(y as Matrix).data]], [["kind", "1990", "1991"], [
    3,
    4,
    7,
    2,
  ]]);
  assertEquals((await read("1950,1990\n1961,1999\n1940,2001\n", { target: 2 })).x.shape, [3, 1]);
});

Deno.test("ARFF gives its names, with quoted and sparse rows", async () => {
  const file =
    "% notes\n@RELATION r\n@attribute 'air speed' numeric\n@attribute kind {'a, b',c}\n@ATTRIBUTE y REAL\n\n" +
    "@data\n1.5,'a, b',1\n% a remark\n2, c, 2\n?,c,3\n{2 4}\n";
  const { schema, x, dropped } = await read(file);
  assertEquals([schema.features.map(({ name }) => name), schema.features[1].levels], [["air speed", "kind"], [
    "a, b",
    "c",
  ]]);
  assertEquals([[...x.data], dropped], [[1.5, 0, 2, 1, 0, 0], 1]);
});

Deno.test("a zip of one table is read, and one of several asks which", async () => {
  const [one, other] = [bytes("a,y\n1,2\n3,4\n"), bytes("a,y\n5,6\n")];
  assertEquals([...(await read(zipSync({ "in/t.csv": one, "README.txt": other, "__MACOSX/._t.csv": other }))).x.data], [
    1,
    3,
  ]);
  await refuses(zipSync({ "a.csv": one, "b.csv": other }), "name one with --sheet");
  assertEquals([...(await read(zipSync({ "a.csv": one, "b.csv": other }), { sheet: "b.csv" })).x.data], [5]);
  await refuses(zipSync({ "a.zip": zipSync({ "a.csv": one }) }), "a zip inside a zip");
});

Deno.test("Python's NaN is a gap in JSON, and deep JSON is refused with the limit", async () => {
  const { x, dropped, schema } = await read('[{"a": NaN, "NaN": 1, "y": 1}, {"a": 2, "NaN": 3, "y": 2}]');
  assertEquals([[...x.data], dropped, schema.features[1].name], [[2, 3], 1, "NaN"]);
  await refuses("[".repeat(1e5) + "]".repeat(1e5), "nested too deeply, past the limit of 200");
});

Deno.test("categories that differ only in their spelling get a warning", async () => {
  assertMatch((await read("k,y\nnorth,1\nNorth,2\nnorth,3\nnorth,4\n")).notices.join(), /Warning: "North" and "north"/);
});
