/** Running numbers, codes, and the options that settle what a column is. */

import { readShards, type TableOptions } from "../../../table.ts";
import { assertEquals, assertMatch } from "../../assert.ts";
import { gaussians } from "../../numbers.ts";
import { inFolder } from "../../project.ts";
import { read, refuses } from "./reading.ts";

const ROWS = 300;
const [A, NOISE, EFFECTS] = [1, 2, 3].map((seed) => gaussians(seed, ROWS));
type Cell = (row: number) => string | number;

function csv(columns: Record<string, Cell>): string {
  const rows = Array.from({ length: ROWS }, (_, row) => Object.values(columns).map((cell) => cell(row)).join());
  return [Object.keys(columns).join(), ...rows].join("\n");
}

async function kindOf(name: string, cell: Cell, y: Cell, options?: TableOptions): Promise<string | undefined> {
  const { schema } = await read(csv({ [name]: cell, a: (row) => A[row], y }), options);
  return schema.features.find((column) => column.name === name)?.kind;
}

const counter: Cell = (row) => row + 1;
const unrelated: Cell = (row) => A[row] + NOISE[row];

Deno.test("a running number is left out, whatever the rows are sorted by", async () => {
  const sorted = NOISE.toSorted((a, b) => b - a);
  for (const y of [unrelated, (row: number) => sorted[row], (row: number) => row < 100 ? "oak" : "elm"]) {
    assertEquals(await kindOf("sample", counter, y), undefined);
  }
  assertEquals(await kindOf("obs", (row) => 1001 + Math.floor(1.3 * row), unrelated), undefined);
  const site = (row: number) => Math.floor(row / 100);
  const grouped = await read(csv({ n: counter, site: (row) => "bca"[site(row)], y: (row) => 9 * site(row) + A[row] }));
  assertEquals(grouped.schema.features.map(({ name }) => name), ["site"]);
  assertMatch(grouped.notices[0], /"n": it is a running number.*--features/);
});

Deno.test("what counts up and is a real input stays", async () => {
  assertEquals(await kindOf("day", counter, unrelated), "number");
  assertEquals(await kindOf("x", (row) => 1701 + row, unrelated), "number");
  assertEquals(await kindOf("x", counter, (row) => Math.sin(row / 9) + 0.3 * NOISE[row]), "number");
  assertEquals(await kindOf("x", counter, (row) => row ** 2), "number");
  assertEquals(await kindOf("x", counter, unrelated, { features: ["x", "a"] }), "number");
  assertEquals((await read(csv({ x: counter, y: unrelated }))).x.shape, [ROWS, 1]);
});

const postcode: Cell = (row) => [10001, 60601, 94101][row % 3] + Math.floor(row % 30 / 3);
const jumpy = (row: number) => EFFECTS[row % 30] + 0.3 * NOISE[row];
const smooth = (row: number) => Math.sqrt(row % 30) + 0.3 * NOISE[row];

Deno.test("codes are categories, by their effects and their look or name", async () => {
  assertEquals(await kindOf("x", postcode, jumpy), "category");
  assertEquals(await kindOf("x", postcode, (row) => jumpy(row) > 0 ? "yes" : "no"), "category");
  assertEquals(await kindOf("store", (row) => row % 30, jumpy), "category");
  assertEquals(await kindOf("ZipCode", postcode, unrelated), "category");
});

Deno.test("quantities and people stay numbers, even where the target jumps with them", async () => {
  for (const name of ["x", "hour", "lines_of_code", "num_store"]) {
    assertEquals(await kindOf(name, (row) => row % 30, jumpy), "number", name);
  }
  for (const name of ["patient_id", "subject"]) assertEquals(await kindOf(name, postcode, jumpy), "number", name);
  assertEquals(await kindOf("x", (row) => 1990 + row % 30, jumpy), "number");
  assertEquals(await kindOf("x", (row) => 1000 + 7 * (row % 30) ** 2, jumpy), "number");
  assertEquals(await kindOf("x", (row) => 1001 + row % 30, smooth), "number");
  assertEquals(await kindOf("severity_code", (row) => row % 30, smooth), "number");
  assertEquals(await kindOf("zip", postcode, jumpy, { features: ["zip"] }), "number");
});

const SMALL = "k,skip,a,y\n7,1,0.5,1\n2,5,0.1,2\n9,3,0.7,1\nnone,2,0.3,3";

Deno.test("categories and ignore settle the columns, and the schema reads new rows alike", async () => {
  const { schema, y } = await read(SMALL, { categories: ["k", 4], ignore: ["skip"] });
  assertEquals(schema.features.map(({ levels }) => levels), [["2", "7", "9", "none"], undefined]);
  assertEquals(y, ["1", "2", "1", "3"]);
  const later = await read("a,k,y\n0.2,07,3.0", { schema });
  assertEquals([[...later.x.data], later.y], [[0, 1, 0, 0, 0.2], ["3"]]);
  await inFolder(async (folder) => {
    await Deno.writeTextFile(`${folder}/a.csv`, SMALL);
    const shards = await readShards(`${folder}/*.csv`, { target: "y", categories: ["k", "y"], ignore: ["skip"] });
    assertEquals((await Array.fromAsync(shards)).map(({ x }) => x.shape), [[4, 5]]);
  });
});

Deno.test("categories and ignore that contradict the rest are refused", async () => {
  await refuses(SMALL, "both asked for and in --ignore", { ignore: ["k", "y"] });
  await refuses(SMALL, "is no input", { categories: ["k"], ignore: ["k"] });
  await refuses(SMALL, 'There is no column "zip"', { categories: ["zip"] });
  await refuses(SMALL, "use a list of columns", { ignore: "k" as never });
});
