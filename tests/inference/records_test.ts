/** Records and columns are read as the same table is from a file. */

import * as c from "../../mod.ts";
import { readTable } from "../../table.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects, assertThrows } from "../assert.ts";
import { bytes, day } from "../lib/table/reading.ts";
import { pathOf, testSlowly } from "../project.ts";

const SHOPS = ["north", "south", "east"];
const SALES = Array.from({ length: 24 }, (_, i) => ({
  id: i + 1,
  day: new Date(Date.UTC(2024, 0, 1 + (7 * i) % 24)),
  shop: SHOPS[i % 3],
  open: i % 2 === 0,
  price: i === 4 ? null : 2 + Math.cos(i),
  sold: i === 9 ? NaN : 10 + (i % 3) - Math.cos(i),
}));
const WHOLE = SALES.slice(10, 14);

const textOf = (value: unknown) => value instanceof Date ? value.toISOString().slice(0, 10) : `${value ?? ""}`;
const csvOf = (rows: object[]) =>
  bytes([Object.keys(rows[0]), ...rows.map((row) => Object.values(row).map(textOf))].join("\n"));
const columnsOf = <Row extends object>(rows: Row[]) =>
  Object.fromEntries(Object.keys(rows[0]).map((key) => [key, rows.map((row) => row[key as keyof Row])]));

const QUICK = { epochs: 2, check: false, search: false, regularize: false };
const fitted = await c.fit(c.exact(), SALES, { target: "sold", ...QUICK });
const meanAt = async (model: c.Fitted, x: object) => [...(await c.predict(model, x)).mean];
const withoutWarnings = (model: c.Fitted) => c.save({ ...model, warnings: [] });

/** The numbers that the rows stand for, worked out by hand. */
const ENCODED = WHOLE.map(({ day, shop, open, price }) => [
  day.getTime() / 86_400_000,
  ...["east", "north", "south"].map((level) => Number(shop === level)),
  Number(open),
  price!,
]);

Deno.test("a fit from records or columns is the fit from the same CSV, byte for byte", async () => {
  const table = await readTable(csvOf(SALES), { target: "sold" });
  const expected = withoutWarnings(await c.fit(c.exact(), table, QUICK));
  assertEquals(withoutWarnings(fitted), expected);
  assertEquals(withoutWarnings(await c.fit(c.exact(), columnsOf(SALES), { target: "sold", ...QUICK })), expected);
  assertEquals(fitted.warnings, table.notices);
  assertMatch(fitted.warnings.join(), /Left out the column "id".*Left out 2 of 24 rows/);
});

testSlowly("auto fills the gaps of the penguins' records as it does those of their file", async () => {
  const [names, ...rows] = Deno.readTextFileSync(pathOf("examples/penguins.csv")).trim().split("\n").slice(0, 61)
    .map((line) => line.split(","));
  const records = rows.map((row) => Object.fromEntries(names.map((name, j) => [name, row[j]])));
  const table = await readTable(csvOf(records), { target: "mass", gaps: "fill" });
  const [ours, theirs] = [await c.fit(c.auto(), records, { target: "mass" }), await c.fit(c.auto(), table)];
  assertEquals(withoutWarnings(ours), withoutWarnings(theirs));
});

Deno.test("the options for tables give records the schema that they give a file", async () => {
  const rows = SALES.map((row, i) => ({ ...row, code: i % 4, noise: 0.1, depth: i === 2 ? -1 : 1.5 * i }));
  const options = { target: "sold", categories: ["code"], ignore: ["open"], group: "shop", time: "day" } as const;
  const all = { ...options, noise: "noise", missing: ["-1"] } as const;
  const { schema, rows: count } = await c.fit(c.exact(), rows, { ...all, ...QUICK });
  assertEquals([schema, count], [(await readTable(csvOf(rows), all)).schema, 21]);
});

Deno.test("records, columns and one record predict as the numbers that they stand for", async () => {
  const expected = await meanAt(fitted, ENCODED);
  assertEquals(await meanAt(fitted, WHOLE), expected);
  assertEquals(await meanAt(c.load(c.save(fitted)), columnsOf(WHOLE)), expected);
  const { day: date, ...rest } = WHOLE[0];
  const iso = date.toISOString();
  const instant = Temporal.Instant.from(iso);
  const spellings = [iso, iso.slice(0, 10), Temporal.PlainDate.from(iso.slice(0, 10)), instant, date.getTime()];
  for (const day of [...spellings, instant.toZonedDateTimeISO("Asia/Tokyo")]) {
    assertClose(await meanAt(fitted, { ...rest, day, extra: { nested: [1] } }), expected.slice(0, 1), 1e-12);
  }
  const typed = { Day: iso, SHOP: ` ${rest.shop} `, open: "TRUE", price: `${rest.price}` };
  assertClose(await meanAt(fitted, typed), expected.slice(0, 1), 1e-12);
  assertEquals((await c.predict(fitted, WHOLE)).warnings, []);
});

Deno.test("quantiles, draws, covariances and the steps of pipe take records", async () => {
  const options = { key: c.key(1), count: 2 };
  assertEquals(await c.quantiles(fitted, WHOLE, [0.1]), await c.quantiles(fitted, ENCODED, [0.1]));
  const pair = [WHOLE, ENCODED].map((x) => ({ draws: c.sample(fitted, x, options), matrix: c.covariance(fitted, x) }));
  const [ours, theirs] = await c.evaluate(pair);
  assertEquals(ours, theirs);
  const { mean } = await c.pipe(c.exact(), c.fit(columnsOf(SALES), { target: "sold", ...QUICK }), c.predict(WHOLE[0]));
  assertEquals([...mean], await meanAt(fitted, WHOLE[0]));
  assertEquals(await c.pipe(fitted, c.quantiles(WHOLE[0], [0.1])), await c.quantiles(fitted, [ENCODED[0]], [0.1]));
  assertEquals(await c.pipe(fitted, c.score(WHOLE)), await c.score(fitted, WHOLE));
});

Deno.test("a row that cannot be answered is refused by its number and its column", async () => {
  const refuses = (x: object, text: string) => assertRejects(() => c.predict(fitted, x), Error, text);
  const { price: _, ...priceless } = WHOLE[1];
  for (const price of [null, undefined, "", NaN, "NA"]) {
    await refuses([WHOLE[0], { ...priceless, price }], 'Row 2 has a gap in "price"');
  }
  await refuses([WHOLE[0], priceless], 'Row 2 has a gap in "price"');
  await refuses({ ...WHOLE[0], day: new Date(NaN) }, 'Row 1 has a gap in "day"');
  await refuses({ ...WHOLE[0], shop: "west" }, 'Row 1 has "west" for "shop", which was not seen in training');
  await refuses({ ...WHOLE[0], price: "cheap" }, 'Row 1 of the column "price" holds "cheap"');
  await refuses({ ...WHOLE[0], price: Infinity }, "no finite number");
  await refuses({ ...priceless, prize: 2 }, 'There is no column "price"');
  await refuses({ ...columnsOf(WHOLE), price: [1, 2] }, 'The column "price" has 2 values, and "day" has 4');
  await refuses({ ...columnsOf(WHOLE), price: 2 }, 'The column "price" is 2');
  await refuses([WHOLE[0], null], "Row 2 is null");
  await refuses(Promise.resolve(WHOLE), "await it");
  assertThrows(() => c.sample(fitted, priceless, { key: c.key(0) }), RangeError, 'no column "price"');
});

Deno.test("a model that fills gaps answers every record in its place, and says so", async () => {
  const filling = await c.fit(c.exact(), SALES, { target: "sold", gaps: "fill", ...QUICK });
  const { mean, warnings } = await c.predict(filling, [{}, WHOLE[0], { ...WHOLE[1], shop: "west" }, WHOLE[2]]);
  assert(mean.length === 4 && mean.every(Number.isFinite));
  assertClose([mean[1], mean[3]], await meanAt(filling, [WHOLE[0], WHOLE[2]]), 1e-12);
  assertMatch(warnings.join(), /Filled in.*1 value of "shop" not seen in training/);
});

Deno.test("scores of records are those of their file, and log densities stay in their rows", async () => {
  const table = await readTable(csvOf(SALES), { schema: fitted.schema });
  const { warnings, ...scores } = await c.score(fitted, SALES);
  assertEquals(scores, await c.score(fitted, table));
  assertMatch(warnings!.join(), /Left out 2 of 24 rows/);
  const y = SALES.map(({ sold }) => sold);
  assertEquals((await c.score(fitted, { x: columnsOf(SALES), y })).nll, scores.nll);
  const densities = [...await c.logDensities(fitted, table)].toSpliced(4, 0, NaN).toSpliced(9, 0, NaN);
  assertEquals([...await c.logDensities(fitted, SALES)], densities);
  await assertRejects(() => c.score(fitted, { x: SALES, y: [1] }), RangeError, "y has 1 value, for 24 rows");
});

Deno.test("records as x may hold the target too, which does not become an input", async () => {
  const y = SALES.map(({ sold }) => sold);
  const beside = await c.fit(c.exact(), { x: SALES, y }, QUICK);
  assertEquals(beside.schema, fitted.schema);
  assertMatch(beside.warnings[0], /Took the column "sold" for the target/);
  const x = SALES.map(({ sold: _, ...inputs }) => inputs);
  const noiseVariance = y.map((_, i) => 0.1 + i);
  const ours = await c.fit(c.exact(), { x, y, noiseVariance }, QUICK);
  const noisy = SALES.map((row, i) => ({ ...row, noise: noiseVariance[i] }));
  const theirs = await c.fit(c.exact(), noisy, { target: "sold", noise: "noise", ...QUICK });
  assertEquals(await meanAt(ours, WHOLE), await meanAt(theirs, WHOLE));
});

Deno.test("columns may be called x, y, kind, shape, data, model, units or length", async () => {
  const [a, b] = [[2, 1, 5, 3], [1, 4, 2, 9]];
  const z = [0.5, 1.5, 2.25, 4];
  const plain = await c.fit(c.exact(), { x: a.map((value, i) => [value, b[i]]), y: z }, QUICK);
  const expected = await meanAt(plain, [[2, 1], [1, 4]]);
  for (const [first, second] of [["x", "y"], ["shape", "data"], ["kind", "length"], ["model", "units"]]) {
    const table = { [first]: a, [second]: b, z };
    const model = await c.pipe(c.exact(), c.fit(table, { target: "z", ...QUICK }));
    assertEquals(await meanAt(model, { [first]: [2, 1], [second]: [1, 4] }), expected);
    assertEquals(await meanAt(model, (await readTable(table, { schema: model.schema })).x), await meanAt(model, table));
    assertClose((await c.pipe(model, c.predict({ [first]: 2, [second]: 1 }))).mean, expected.slice(0, 1), 1e-12);
    assertEquals(
      (await c.score(model, table)).nll,
      (await c.score(plain, { x: a.map((v, i) => [v, b[i]]), y: z })).nll,
    );
  }
  const swapped = await c.fit(c.exact(), { x: z, y: a }, { target: "x", ...QUICK });
  assertEquals(await c.score(swapped, { x: z, y: a }), await c.score(swapped, { x: a.map((v) => [v]), y: z }));
  const kinds = await c.fit(c.exact(), { kind: ["gp", "exact", "gp", "exact"], z }, { target: "z", ...QUICK });
  assertEquals([...(await c.pipe(kinds, c.predict({ kind: "gp" }))).mean], await meanAt(kinds, [1]));
});

Deno.test("Temporal's durations are days", async () => {
  const wait = [{ days: 2 }, { hours: 6 }, { days: 1, hours: 12 }].map((parts) => Temporal.Duration.from(parts));
  assertEquals([...(await readTable({ wait, y: [1, 2, 4] }, { target: "y" })).x.data], [2, 0.25, 1.5]);
});

Deno.test("text in records keeps the decimal mark of the training table", async () => {
  const table = await readTable(bytes("a;y\n1,5;1\n2,25;3\n3,75;2\n"), { target: "y" });
  const model = await c.fit(c.exact(), table, QUICK);
  assertEquals(await meanAt(model, { a: ["1,500", 2.125] }), await meanAt(model, [1.5, 2.125]));
});

Deno.test("validation data and further training take records, by the model's schema", async () => {
  const options = { ...QUICK, optimizer: "adam" } as const;
  const validation = { x: ENCODED, y: WHOLE.map(({ sold }) => sold) };
  const ours = await c.fit(fitted, WHOLE, { ...options, validation: WHOLE });
  assertEquals(ours.schema, fitted.schema);
  assertEquals(
    await meanAt(ours, WHOLE),
    await meanAt(await c.fit(fitted, validation, { ...options, validation }), ENCODED),
  );
  await assertRejects(() => c.fit(fitted, SALES, { target: "price" }), TypeError, "has its columns already");
});

Deno.test("a stream is updated by a record", async () => {
  const rows = [1, 2, 3, 4].map((i) => ({ when: `2024-01-0${i}`, y: Math.sin(i) }));
  const model = await c.fit(c.stateSpace(), rows, { target: "y", ...QUICK, epochs: 0 });
  const ours = await c.update(model, { when: "2024-01-05", y: 2 });
  const theirs = await c.update(model, { x: day("2024-01-05"), y: 2 });
  assertEquals(await meanAt(ours, { when: "2024-01-06" }), await meanAt(theirs, [day("2024-01-06")]));
});

Deno.test("fit names what is amiss with records or with their options", async () => {
  const refuses = (data: object, options: object, text: string) =>
    assertRejects(() => c.fit(c.exact(), data as never, options), Error, text);
  await refuses(SALES, {}, "records with the option target");
  await refuses({ a: [1], y: [1] }, {}, "records with the option target");
  await refuses(SALES, { target: "solt" }, 'Did you mean "sold"?');
  await refuses(SALES, { target: "sold", features: "shop" }, "use a list of columns");
  await refuses(SALES, { targets: "sold" }, 'Did you mean "target"?');
  await refuses([], { target: "sold" }, "empty");
  await refuses({ x: SALES, y: [1] }, { target: "sold" }, "leave out the option target");
  await refuses({ x: [1, 2], y: [1, 2] }, { ignore: ["a"] }, "ignore is for records");
  const plain = await c.fit(c.exact(), { x: [[1, 2], [2, 1]], y: [1, 2] }, QUICK);
  await assertRejects(() => c.predict(plain, { a: 1, b: 2 }), RangeError, "use the keys x0, x1");
});

Deno.test("readTable keeps every new row of a table that has no targets, and score refuses it", async () => {
  const { schema } = await readTable(bytes("a,b,y\n1.5,p,1\n2.5,q,2\n3.5,p,4\n"), { target: "y" });
  for (const text of ["b,a\nq,1\n,\nr,3\n", "a,b,y\n1,q,\n,,\n3,r,\n"]) {
    const { x, rowNumbers, dropped, unlabeled, notices } = await readTable(bytes(text), { schema });
    assertEquals([[...x.data], [...rowNumbers], dropped, unlabeled], [[1, 1, NaN, NaN, 3, NaN], [2, 3, 4], 0, true]);
    assertMatch(notices.join(), /Some rows have no prediction/);
  }
  assertEquals([...(await readTable(bytes("1,q\n2,p\n"), { schema })).x.data], [1, 1, 2, 0]);
  const fresh = await readTable(WHOLE.map(({ sold: _, ...inputs }) => inputs), { schema: fitted.schema });
  await assertRejects(() => c.score(fitted, fresh), RangeError, 'no column "sold"');
});
