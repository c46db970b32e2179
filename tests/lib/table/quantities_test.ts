import type { Matrix, TableOptions } from "../../../table.ts";
import { assertEquals, assertMatch } from "../../assert.ts";
import { read, refuses } from "./reading.ts";

const table = (cells: (string | number)[]) => `a,y\n${cells.map((cell, i) => `${cell},${i}`).join("\n")}\n`;
const inputs = async (cells: (string | number)[], options?: TableOptions) => [
  ...(await read(table(cells), options)).x.data,
];
const schemaOf = async (cells: (string | number)[], options?: TableOptions) => ({
  schema: (await read(table(cells), options)).schema,
});

Deno.test("a sentinel is a gap, with a notice and an option that keeps it", async () => {
  for (const sentinel of [-9999, -999.9, 9999, -99, -32768, 1e20, 9.96921e36, -3.4028235e38]) {
    const cells = [1.5, sentinel, 12, -3];
    const { x, dropped, notices } = await read(table(cells));
    assertEquals([[...x.data], dropped], [[1.5, 12, -3], 1]);
    assertMatch(notices.join(), /as a gap.*--sentinels keep/);
    assertEquals(await inputs(cells, { sentinels: "keep" }), cells);
  }
  assertEquals(await inputs([100, 50_000, -9999]), [100, 50_000]);
  assertEquals(await inputs([1, 7777, 2, 9999, 3, 4]), [1, 2, 3, 4]);
  assertEquals([...((await read("t,y\n1,0.5\n2,-9999.0\n3,0.7\n")).y as Matrix).data], [0.5, 0.7]);
});

Deno.test("a number that only looks like a sentinel is data", async () => {
  const ages = Array.from({ length: 38 }, (_, i) => 18 + i);
  const columns = [[12, 57, 99], [-999, -500, 800], [199, 499, 999], [...ages, 99], [...ages, -9]];
  for (const cells of [...columns, [0.99, 1.49, 1.99, 2.49, 99.99], [-2.5e200, 1.1e200, 3e199]]) {
    assertEquals(await inputs(cells), cells);
  }
});

Deno.test("new rows have the sentinels of training and plain new ones, and may lie far outside it", async () => {
  const trained = await schemaOf([1, 2, 99, 3, 99, 4]);
  assertEquals(await inputs([99, 2, -9999], trained), [2]);
  assertEquals(await inputs([98, 99, 999, 1000], await schemaOf([1, 2, 3])), [98, 99, 999, 1000]);
  assertEquals(await inputs([-9999], await schemaOf([1, 2, 3], { sentinels: "keep" })), [-9999]);
});

Deno.test("a column of mostly sentinels is left out, and its rows are kept", async () => {
  const { schema, dropped } = await read("a,b,y\n999,1,1\n999,2,2\n3,3,3\n999,4,4\n5,5,5\n999,6,6\n");
  assertEquals([schema.features.map(({ name }) => name), dropped], [["b"], 0]);
});

Deno.test("numbers with and without a percent sign are read on one scale, or refused", async () => {
  assertEquals(await inputs(["12%", 0, "56.7%"]), [0.12, 0, 0.567]);
  assertEquals(await inputs([58.4, "56.7%", 61, 40]), [58.4, 56.7, 61, 40]);
  assertEquals(await inputs(["45%", 2, "60%", "3%", 50]), [45, 2, 60, 3, 50]);
  assertEquals(await inputs([0.584, "56.7%", 0.61, 0.4]), [0.584, 0.567, 0.61, 0.4]);
  const doubtful = ["45%", "60%", "3%", 0.5];
  await refuses(table(doubtful), "--percent points or --percent fraction");
  assertEquals(await inputs(doubtful, { percent: "points" }), [45, 60, 3, 0.5]);
  assertEquals(await inputs(doubtful, { percent: "fraction" }), [0.45, 0.6, 0.03, 0.5]);
});

Deno.test("new rows are put on the scale of training, with a percent sign or without", async () => {
  const [signed, points, fractions] = await Promise.all(
    [["40%", "70%"], [40, 70], [0.4, 0.7]].map((cells) => schemaOf(cells)),
  );
  for (const cell of ["56.7%", 56.7, 0.567]) assertEquals(await inputs([cell], signed), [0.567]);
  assertEquals(await inputs(["56.7%"], points), [56.7]);
  assertEquals(await inputs(["56.7%"], fractions), [0.567]);
  await refuses(table(["1%"]), "here and in its training table", await schemaOf([0, 0.5, 1]));
});

Deno.test("two currencies or scales of temperature in one column are refused", async () => {
  await refuses(table(["$5", 6, "€7"]), 'Row 4 of the column "a" is in €, and row 2 in $');
  await refuses(table(["68 °F"]), "its training table in °C", await schemaOf(["20°C", "25°C"]));
  assertEquals(await inputs(["$5", 6]), [5, 6]);
});

Deno.test("a target of free text is refused, and many classes that repeat are not", async () => {
  const labelled = (classes: number) =>
    `x,y\n${Array.from({ length: 300 }, (_, i) => `${i},c${i % classes}`).join("\n")}`;
  await refuses(labelled(300), "free text, with 300 different values");
  assertEquals((await read(labelled(100))).schema.targets[0].levels!.length, 100);
});

Deno.test("a last row that begins with a known category is data, even if that is Total", async () => {
  const { schema } = await read("k,y\nTotal,1\nb,2\nb,3\nTotal,4\nb,5\n");
  assertEquals((await read("k,y\nb,1\nTotal,2\n", { schema })).x.shape[0], 2);
  assertEquals((await read("k,y\nb,1\nb,2\nTotal,3\nTotal,4\nTotal,5\n")).x.shape[0], 5);
  assertEquals((await read("k,y\nb,1\nb,2\nc,3\nTotal,6\nMean,2\n")).x.shape[0], 3);
});

Deno.test("an option of reading that has a wrong value is refused by name", async () => {
  await refuses(table([1, 2]), "sentinels is", { sentinels: "no" as "gap" });
  await refuses(table([1, 2]), "missing is", { missing: "-1" as never });
});
