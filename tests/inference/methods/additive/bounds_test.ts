/** Bounds that are stated, and those of a percentage. */

import { targetTransformOf } from "../../../../inference/methods/additive/target.ts";
import type { Column } from "../../../../lib/table/schema.ts";
import * as c from "../../../../mod.ts";
import { assert, assertEquals, assertRejects, assertThrows } from "../../../assert.ts";
import { gaussians } from "../../../numbers.ts";

const x = Array.from({ length: 40 }, (_, i) => i / 4);
const y = Array.from(gaussians(1, 40), (noise, i) => 100 / (1 + Math.exp(2 - x[i] / 2 + 0.5 * noise)));

Deno.test("a percentage within 0 and 100% is bounded by them, unless the caller says otherwise", () => {
  const boundsOf = (values: number[], known: Partial<Column>, bounds?: c.AutoOptions["bounds"]) => {
    const column: Column = { name: "y", position: 0, kind: "number", ...known };
    const { floor, ceiling } = targetTransformOf(Float64Array.from(values), { column, bounds });
    return [floor, ceiling];
  };
  assertEquals(boundsOf(y, {}), [0, undefined]);
  for (const name of ["yield_pct", "Humidity (%)", "percentDone"]) assertEquals(boundsOf(y, { name }), [0, 100]);
  assertEquals(boundsOf(y.map((value) => value / 200), { percent: "fraction" }), [0, 1]);
  assertEquals(boundsOf([...y, 130], { name: "pct" }), [0, undefined]);
  assertEquals(boundsOf([...y, -5], { name: "pct" }), [undefined, undefined]);
  assertEquals(boundsOf(y, { name: "pct" }, [-10, null]), [-10, 100]);
  assertEquals(boundsOf(y, { name: "pct" }, [null, Infinity]), [0, undefined]);
});

Deno.test("auto keeps its intervals within stated bounds, even when it is loaded and fitted again", async () => {
  const loaded = c.load(await c.save(await c.fit(c.auto({ bounds: [-Infinity, 100] }), { x, y })));
  const fitted = await c.fit(loaded, { x, y });
  const [lower, upper] = await c.quantiles(fitted, [-5, 14], [0.001, 0.999]);
  assert(lower[0] < 0);
  assertEquals(upper[1], 100);
});

Deno.test("bounds that cannot hold are refused", async () => {
  assertThrows(() => c.auto({ bounds: [5, 1] }), RangeError, "must be below");
  assertThrows(() => c.auto({ bounds: [0, NaN] }), TypeError, "a low and a high number");
  await assertRejects(() => c.fit(c.auto({ bounds: [0, 50] }), { x, y }), RangeError, "outside the bounds");
  const classes = y.map((value) => value > 50 ? "high" : "low");
  await assertRejects(() => c.fit(c.auto({ bounds: [0, 1] }), { x, y: classes }), TypeError, "no bounds");
});
