/** Rows are numbered as a user finds them in their file. */

import { writeXlsx } from "hucre/xlsx";
import { rowsOfData } from "../../../inference/model/data.ts";
import { assertEquals } from "../../assert.ts";
import { read, refuses } from "./reading.ts";

const numbersIn = async (file: string | Uint8Array) => [...(await read(file)).rowNumbers];

Deno.test("row numbers count titles, headers, comments, blank lines and dropped rows", async () => {
  const lines = ["A survey of things", "", "a,y", "1.5,4", "# a comment", "2.5,", "", "a,y", ",", "3.5,10", "4.5,11"];
  assertEquals(await numbersIn(lines.join("\r\n")), [4, 10, 11]);
  await refuses(lines.with(9, "lost,10").join("\n"), 'Row 10 of the column "a"');
  assertEquals([...(await read("1.5,1\n2.5,2\n", { target: 2 })).rowNumbers], [1, 2]);
});

Deno.test("a cell of several lines is one row, as in a spreadsheet", async () => {
  assertEquals(await numbersIn('a,note,y\n1.5,"two\nlines",2\n2.5,one,3\n'), [2, 3]);
});

Deno.test("row numbers stay right through blocks that are scanned and blocks that are parsed", async () => {
  const lineAt = (number: number) =>
    number === 20_000 ? "# a comment" : `${number % 7}.123456789012,0.123456789012,${number}`;
  const lines = Array.from({ length: 36_000 }, (_, i) => i === 0 ? "a,b,y" : lineAt(i + 1));
  const { y, rowNumbers } = await read(lines.join("\n"));
  assertEquals(rowNumbers.length, 35_998);
  assertEquals((y as { data: Float64Array }).data.findIndex((number, row) => number !== rowNumbers[row]), -1);
});

Deno.test("ARFF goes by lines, a worksheet by its rows, and JSON by its records", async () => {
  assertEquals(await numbersIn("% about\n@relation r\n@attribute a real\n@attribute y real\n@data\n1,2\n% no\n3,4\n"), [
    6,
    8,
  ]);
  const rows = [[], ["a", "y"], [1.5, 3], [2.5, null], [3.5, 5]];
  assertEquals(await numbersIn(await writeXlsx({ sheets: [{ name: "One", rows }] })), [3, 5]);
  assertEquals(await numbersIn('[{"a":1.5,"y":1},{"a":2.5},{"a":3.5,"y":3}]'), [1, 3]);
});

Deno.test("some rows of a table keep their numbers", async () => {
  assertEquals([...rowsOfData(await read("a,y\n1.5,1\n2.5,2\n3.5,3\n"), [2, 0]).rowNumbers], [4, 2]);
});
