/** Every parser of ours, on damaged input: it gives a sound result or a plain error. `deno task fuzz` runs for minutes. */

import * as fc from "fast-check";
import { parseKernel } from "../kernels/expression.ts";
import { decodeArchive, encodeArchive } from "../lib/safetensors.ts";
import { DATE_ORDERS } from "../lib/table/dates/days.ts";
import { dateIn } from "../lib/table/dates/times.ts";
import { degreesIn } from "../lib/table/degrees.ts";
import { numberIn } from "../lib/table/numbers.ts";
import * as c from "../mod.ts";
import { assert } from "./assert.ts";
import { read } from "./lib/table/reading.ts";
import { pathOf } from "./project.ts";

const SECONDS = Deno.args.includes("--long") ? 45 : 0;

/** Checks `property` on one seed, and in a long run on more until the time is up. */
async function holds(property: Parameters<typeof fc.check>[0], numRuns: number) {
  const end = performance.now() + 1000 * SECONDS;
  let seed = 1;
  do await fc.assert(property, { seed: seed++, numRuns }); while (performance.now() < end);
}

/** Texts that are `samples` with stretches replaced by `pieces`, or made of pieces alone. */
function damaged(samples: string[], pieces: string[]) {
  const some = (maxLength: number) =>
    fc.array(fc.constantFrom(...pieces), { maxLength }).map((parts) => parts.join(""));
  const edits = fc.array(fc.tuple(fc.nat(400), fc.nat(12), some(4)), { minLength: 1, maxLength: 3 });
  const edited = fc.tuple(fc.constantFrom(...samples), edits).map(([sample, all]) =>
    all.reduce(
      (text, [at, cut, more]) =>
        text.slice(0, at % (text.length + 1)) + more + text.slice(at % (text.length + 1) + cut),
      sample,
    )
  );
  return fc.oneof(edited, edited, some(30));
}

/** Whether an error is one of ours, and not the engine's. */
function assertPlain(error: Error) {
  const isEngines =
    /Cannot read prop|is not a function|not iterable|Invalid (time|array|string|typed)|call stack|undefined|Reduce of/;
  assert(!isEngines.test(error.message), error.stack);
}

const CELLS = [
  "03JUL2020:14:30:00",
  "Fri, Apr 3rd, 2020 2:30 PM EST",
  "2020-W53-7",
  "24/07/10",
  "Q1 2005",
  "($1,234.50)",
  "12°30'5\"S",
  "20231231",
];
const BITS = [..."0129-+/.,:°'%()TZQWNe ", "Jan", "99", "2020", "1e999", "constructor", "\u0001", "é"];

Deno.test("fuzzed cells are finite or no value, and a date prints", async () => {
  await holds(
    fc.property(damaged(CELLS, BITS), (cell) => {
      for (const order of DATE_ORDERS) {
        const days = dateIn(cell, order);
        assert(Number.isNaN(days) || Math.abs(days) < 3e6, `${days}`);
      }
      const [point, degrees] = [numberIn(cell, "."), degreesIn(cell)];
      assert(!/^-?\d+(\.\d+)?$/.test(cell) || point === Number(cell));
      assert(Math.abs(degrees) !== Infinity);
    }),
    3000,
  );
});

const TABLES = [
  ",day,site,size,y\n0,2020-04-03,Åre,1234,0.5\n1,2020-04-13,Bø,-2,1.25\n2,2021-01-01,Åre,,3\n3,2021-02-01,Bø,-9999,-4.75\n",
  "A title of the table\n# date lat y\n# - deg m\n24/07/30 1.5N 1\n24/07/31 2.5S 2\n24/08/01 3.5N 3\n24/08/02 1.5N 3\n24/08/03 0.5N 4\n",
  "date;1990;1991;y\n20240101;1,5;2;3\n20240102;2,5;1.234;4\nTotal;4;;7\n",
  "@relation r\n@attribute a real\n@attribute 'k k' {p,q}\n@attribute y real\n@data\n1,p,2\n{0 2,2 3}\n3,'q',4\n",
  '{"a":{"1720569600000":1,"1720656000000":NaN,"1720742400000":2},"y":{"1720569600000":2,"1720656000000":3,"1720742400000":2}}',
  '{"columns":["a","y"],"index":[["p",1],["q",2]],"data":[[1,2],[3,4]]}',
  '{"a":1,"y":2}\n{"a":3,"y":4}\n',
];
const MARKS = [...',;\t \n\n\r"#{}[]:', "y", "NA", "null", "2.5", "3,5", "1/2/20", "Total", "@data", ...BITS];

Deno.test("fuzzed tables give finite numbers or a plain error, with and without a schema", async () => {
  const schemas = await Promise.all(TABLES.map(async (text) => (await read(text)).schema));
  const options = fc.constantFrom<object>(
    { target: "y" },
    { target: 2 },
    { target: 1, header: true },
    ...schemas.slice(0, 3).map((schema) => ({ schema })),
  );
  await holds(
    fc.asyncProperty(damaged(TABLES, MARKS), options, async (text, own) => {
      const outcome = await read(text, own).catch((error) => error);
      // New rows with no targets are all kept, with NaN for a gap, and a notice says so.
      const keepsGaps = outcome.unlabeled && /no prediction/.test(outcome.notices.join());
      const isAllowed = (value: number) => Number.isFinite(value) || (keepsGaps && Number.isNaN(value));
      if (!(outcome instanceof Error)) return assert(outcome.x.data.every(isAllowed));
      assert(outcome instanceof RangeError || outcome instanceof SyntaxError, outcome.stack);
      assertPlain(outcome);
    }),
    2000,
  );
});

Deno.test("fuzzed kernel expressions give a kernel or a plain error", async () => {
  const samples = [
    "rbf(lengthscale=[1,2]) * periodic(period=12) + linear",
    "(matern52 + 2*white(variance=0.1)) * constant",
  ];
  const pieces = [
    ..."()[]+*=,.-e 01",
    "rbf",
    "periodic",
    "period",
    "true",
    "constructor",
    "__proto__",
    "(".repeat(5000),
    "1e999",
  ];
  await holds(
    fc.property(damaged(samples, pieces), (text) => {
      let kernel;
      try {
        kernel = parseKernel(text);
      } catch (error) {
        return assertPlain(error as Error);
      }
      assert(typeof kernel.kind === "string");
    }),
    2000,
  );
});

Deno.test("a model file with a damaged outline and a good checksum opens, or is refused as a model file", async () => {
  const names = ["exact", "averaged", "sgpr", "softmax", "deep", "coregional", "dkl", "experts", "warped", "neighbors"];
  const archives = names.map((name) =>
    decodeArchive(Deno.readFileSync(pathOf(`tests/references/models/${name}.safetensors`)))
  );
  const values = fc.constantFrom(
    "null",
    "-1",
    "0",
    "3",
    "1e9",
    "0.5",
    '"constructor"',
    "[]",
    "{}",
    '{"tensor":"no"}',
    "[".repeat(300) + "]".repeat(300),
  );
  await holds(
    fc.property(
      fc.constantFrom(...archives),
      fc.nat(1e6),
      values,
      ({ metadata: { checksum: _, ...metadata }, tensors }, pick, value) => {
        const outline = String(metadata.model);
        const leaves = [...outline.matchAll(/(?<=:)(-?[\d.e-]+|true|false|"[^"]*"|\{"tensor":"[^"]*"\})/g)];
        const { index, 0: old } = leaves[pick % leaves.length];
        const model = outline.slice(0, index) + value + outline.slice(index + old.length);
        let fitted;
        try {
          fitted = c.load(encodeArchive({ ...metadata as Record<string, string>, model }, tensors()));
        } catch (error) {
          return assert(error instanceof c.ModelFileError, (error as Error).stack);
        }
        assert(typeof fitted.model.kind === "string");
      },
    ),
    300,
  );
});
