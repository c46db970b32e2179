import * as fc from "fast-check";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { dateIn } from "../../../lib/table/dates/times.ts";
import { numberIn } from "../../../lib/table/numbers.ts";
import { scan } from "../../../lib/table/scan.ts";
import type { Matrix } from "../../../table.ts";
import { assert, assertClose, assertEquals, assertMatch } from "../../assert.ts";
import { pathOf } from "../../project.ts";
import { bytes, day, read, refuses } from "./reading.ts";

const PLAIN =
  "day,site,size,y\n2020-04-03,Åre,1234,0.5\n2020-04-13,Bø,-2,1.25\n2021-01-01,Åre,,3\n2021-02-01,Bø,40,-4.75\n";
const records = PLAIN.trim().split("\n").slice(1).map((line) => line.split(",")).map(([day, site, size, y]) => ({
  day,
  site,
  size: size ? +size : null,
  y: +y,
}));
const [head, ...lines] = PLAIN.trim().split("\n");

const FORMS: Record<string, string | Uint8Array> = {
  plain: PLAIN,
  "a byte-order mark and CRLF": "\ufeff" + PLAIN.replaceAll("\n", "\r\n"),
  "UTF-16": Buffer.from("\ufeff" + PLAIN.replaceAll(",", "\t"), "utf16le"),
  "Windows-1252": Buffer.from(PLAIN, "latin1"),
  "UTF-16 with no mark": Buffer.from(PLAIN, "utf16le"),
  "big-endian UTF-16": Buffer.from("\ufeff" + PLAIN, "utf16le").swap16(),
  "zeros from a logger": PLAIN + "\0",
  gzip: gzipSync(PLAIN),
  "gzip of two members": Uint8Array.from([...gzipSync(PLAIN.slice(0, 40)), ...gzipSync(PLAIN.slice(40))]),
  "semicolons, decimal commas and thousands":
    "day;site;size;y\n03.04.2020;Åre;1.234;0,5\n13.04.2020;Bø;-2;1,25\n01.01.2021;Åre;;3\n01.02.2021;Bø;40;-4,75",
  "quoted thousands and American dates":
    'day,site,size,y\n4/3/20,Åre,"1,234",0.5\n4/13/20,Bø,(2),1.25\n1/1/21,Åre,#N/A,3\n2/1/21,Bø,40,−4.75\n',
  "runs of spaces": PLAIN.replace(",,", ",?,").replaceAll(",", "   ").replaceAll("\n", " \n  "),
  "titles, comments and footers": `Survey, 2020\n\n# by hand\n${head}\n${lines[0]}\n# moved, twice\n\n${
    lines.slice(1).join("\n")
  }\nTotal,,1272,0\n\nSource: ours\n`,
  "empty rows and columns": `,,,,,\n${
    [head, ...lines].map((line) => `,${line},`).toSpliced(2, 0, ",,,,,").join("\n")
  }\n,,,,,\n`,
  "row names from R": `${head}\n${lines.map((line, i) => `"${i + 1}",${line}`).join("\n")}`,
  "an index from pandas, and an identifier": `,id,${head}\n${
    lines.map((line, i) => `${i},${70 + i},${line}`).join("\n")
  }`,
  "free text over several lines": `${head},note\n${
    lines.map((line, i) => `${line},"say ""${i}"",\nagain"`).join("\n")
  }`,
  JSON: JSON.stringify({ rows: records }, null, 1),
  "JSON by column": JSON.stringify(
    Object.fromEntries(head.split(",").map((name) => [name, records.map((record) => record[name as "y"])])),
  ),
  "JSON Lines": records.map((record) => JSON.stringify(record)).join("\n"),
  Parquet: Deno.readFileSync(pathOf("tests/references/table.parquet")),
  Excel: Deno.readFileSync(pathOf("tests/references/table.xlsx")),
};

for (const [form, file] of Object.entries(FORMS)) {
  Deno.test(`a table is read alike with ${form}`, async () => {
    const { x, y, dropped, schema, notices } = await read(file);
    assertEquals([...x.data], [day("2020-04-03"), 1, 1234, day("2020-04-13"), 0, -2, day("2021-02-01"), 0, 40]);
    assertEquals([[...(y as Matrix).data], dropped, schema.features[1].levels], [[0.5, 1.25, -4.75], 1, ["Bø", "Åre"]]);
    assertMatch(notices.join("\n"), /Left out 1 of 4 rows: 1 gap in "size"/);
  });
}

Deno.test("the encoding is found wherever a file first leaves ASCII, and a file of two is refused", async () => {
  const filler = "a,1\nb,2\n".repeat(40_000);
  const levelsIn = async (file: Uint8Array) => (await read(file)).schema.features[0].levels;
  assertEquals(await levelsIn(Buffer.from(`k,y\n${filler}\x80 é,3\n`, "latin1")), ["a", "b", "€ é"]);
  assertEquals(await levelsIn(bytes(`k,y\n${filler}€ é,3\n`)), ["a", "b", "€ é"]);
  const degrees = await read(Buffer.from(`t °C,y\n${"1.5,2.25\n".repeat(300)}`, "latin1"));
  assertEquals(degrees.schema.features[0].name, "t °C");
  await refuses(Buffer.concat([bytes(`k,y\né,1\n${filler}`), Buffer.from("é,3\n", "latin1")]), "utf-8 only in part");
});

Deno.test("numbers and dates are read as people write them", () => {
  const cells = ["$1,234.50", "12.5%", "1 234", "1'234", "5-", "+.5e1", "1,23,456", "1,23", "0x10", "1e", "", "--1"];
  assertEquals(cells.map((cell) => numberIn(cell, ".")), [
    1234.5,
    0.125,
    1234,
    1234,
    -5,
    5,
    123456,
    NaN,
    NaN,
    NaN,
    NaN,
    NaN,
  ]);
  for (
    const cell of [
      "3 April 2020 14:30",
      "Fri, Apr 3rd, 2020 2:30 PM",
      "2020/4/3 14:30:00",
      "2020-04-03T16:30+02:00",
      "03-Apr-20 14:30Z",
    ]
  ) {
    assertClose(dateIn(cell, "dmy"), day("2020-04-03T14:30Z"), 1e-15, cell);
  }
  assertEquals(["1958-03", "06:00", "2021-02-30", "1.2.3"].map((cell) => dateIn(cell, "dmy")), [
    day("1958-03-01"),
    0.25,
    NaN,
    NaN,
  ]);
});

Deno.test("what is ambiguous or wrong is refused, with the flag that settles it", async () => {
  const dates = "when,y\n03/04/2020,1\n05/04/2020,2\n";
  await refuses(
    dates,
    '"03/04/2020", and none shows whether the day or the month is first: pass --date-order dmy or mdy',
  );
  assertEquals((await read(dates, { dateOrder: "mdy" })).x.data[0], day("2020-03-04"));
  await refuses("a;y\n1,234;1\n2,500;2\n", "which could be 1234 or 1.234: pass --decimal");
  assertEquals([...(await read("a;y\n1,234;1\n2,500;2\n", { decimal: "," })).x.data], [1.234, 2.5]);
  await refuses("a,y\n1.5,1\nlost,2\n3.5,3\n", 'Row 3 of the column "a" holds "lost"');
  await refuses("a,y\n1,1\n2,2,2\n3,3\n4,4\n", "Row 3 has 3 cells");
  await refuses("a,a,y\n1,2,3\n4,5,6\n", 'both called "a"');
  await refuses("width,height\n1,2\n", 'Did you mean "height"?', { target: "hieght" });
  await refuses("1,2\n3,4\n", "use a number from 1 to 2");
  await refuses(gzipSync(PLAIN).subarray(0, 60), "damaged or cut short");
  await refuses(new Uint8Array([137, 80, 78, 71, 0, 0, 0, 13]), "not text");
  await refuses("a,y\n", "no rows");
  await refuses("x".repeat(5e6), "characters in a row");
  await refuses("1,".repeat(30_000), "20,000 columns");
});

Deno.test("a schema reads another table's columns in any order, and counts unseen categories", async () => {
  const { schema } = await read("c,a,y\nred,1,1\ngreen,2,2\nblue,-999,3\nred,4,4\nblue,5,5\ngreen,6,6\n", {
    missing: ["-999"],
  });
  const { x, dropped, notices } = await read("Y;A;C\n1;7;green\n2;8;pink\n3;-999,0;red\n", { schema });
  assertEquals([[...x.data], dropped], [[0, 1, 0, 7], 2]);
  assertMatch(notices.join(), /1 value of "c" not seen in training, 1 gap in "a"/);
});

Deno.test("the fast path reads numbers exactly as the language does", async () => {
  const written = fc.tuple(
    fc.double({ noNaN: true, min: -1e25, max: 1e25 }),
    fc.double({ noNaN: true, min: 0, max: 1 }),
    fc.integer({ min: 1, max: 21 }),
  )
    .map(([a, b, digits]) => [`${a}`, (b + Math.sin(a)).toPrecision(digits), Math.cos(a).toExponential(digits)]);
  let fast = 0;
  await fc.assert(
    fc.property(written, (cells) => {
      const { numbers } = scan(cells.join() + "\n", ",", [".", ".", "."])!;
      numbers!.forEach((value, j) => Number.isNaN(value) || (fast++, assertEquals(value, Number(cells[j]))));
    }),
    { seed: 1, numRuns: 5000 },
  );
  assert(fast > 5000, `${fast}`);
});

Deno.test("a long file is read alike by the fast path and the parser, whatever falls between blocks", async () => {
  const rows = Array.from(
    { length: 60_000 },
    (_, i) =>
      [Math.sin(i), ["é", '"a,b"', "c"][i % 3], i % 9000 === 1 ? '"x\n""y"""' : "", i % 5000 === 7 ? "NA" : i].join(),
  );
  const { x, y, dropped, notices } = await read(
    `a,b,note,y\r\n${rows.toSpliced(40_000, 0, "# pause").join("\r\n")}\r\nEnd of file\r\n`,
  );
  const kept = [...rows.keys()].filter((i) => i % 5000 !== 7);
  assertEquals([dropped, [...(y as Matrix).data]], [12, kept]);
  assert(kept.every((i, row) => x.data[4 * row] === Math.sin(i) && x.data[4 * row + 1 + (i + 2) % 3] === 1));
  assertMatch(notices.join(), /1 line below the data.*1 comment/);
});

Deno.test("a first or last row that has only its category is data with gaps, and no title or footer", async () => {
  const { dropped, notices } = await read(
    "site,a,y\nnorth,,\nNew York,1,2\nnorth,3,4\nnorth,5,6\nNew York,7,8\nNew York,,\nsouth,,\n",
  );
  assertEquals([dropped, notices.filter((notice) => notice.startsWith("Skipped"))], [3, []]);
});
