/** Gaps in the inputs, for any model. */

import { mixedMembers } from "../../../lib/statistics/mixtures.ts";
import { normals, quantileOf } from "../../../lib/statistics/predictive.ts";
import * as c from "../../../mod.ts";
import { readTable } from "../../../table.ts";
import { assert, assertClose, assertEquals, assertMatch, assertRejects } from "../../assert.ts";
import { gaussians, randomRows } from "../../numbers.ts";

const noise = gaussians(1, 200);
/** The third input is nearly the first, and the second stands alone. */
const whole = randomRows(2, 200, 3).map(([a, b, d]) => [a, b, a + 0.02 * d]);
const y = whole.map(([a, b], i) => 2 * a + 3 * b + 0.1 * noise[i]);
const x = whole.map((row, i) => i % 20 === 0 ? row.with(0, NaN) : row);

for (const model of [c.exact(), c.sgpr({ inducing: 20 }), c.auto()]) {
  Deno.test(`${model.kind} fills a gap from similar rows, and widens the interval by what stays unknown`, async () => {
    const fitted = await c.fit(model, { x, y }, { gaps: "fill" });
    const at = [[0.5, 0, 0.5], [NaN, 0, 0.5], [0.5, NaN, 0.5]];
    const prediction = await c.predict(fitted, at);
    const { observationMean: mean, observationVariance: variance } = prediction;
    assertEquals(fitted.rows, 200);
    assertClose(mean.subarray(0, 2), [1, 1], 0.2);
    assert(variance[0] < 0.06 && variance[1] < 0.3 && variance[2] > 1.5 && variance[2] < 5, `${variance}`); // 3b has 3
    assertClose((await c.predict(fitted, at.slice(2))).observationVariance, variance[2], 1e-10, "by itself");
    assertEquals(await c.predict(c.load(c.save(fitted)), at), prediction);
    const { data: drawn } = await c.evaluate(c.sample(fitted, at, { key: c.key(0), count: 320 }));
    const spread = drawn.reduce(
      (total, own, i) => total + Number(i % 3 === 2) * (own - prediction.mean[2]) ** 2 / 320,
      0,
    );
    assertClose(spread, prediction.variance[2], 0.05, "draws at a gap");
    assert((await c.score(fitted, { x: whole.map((row) => row.with(1, NaN)), y })).coverage > 0.85);
  });
}

Deno.test("a named model refuses gaps, unless it is told to drop or to fill them", async () => {
  await assertRejects(() => c.fit(c.exact(), { x, y }), RangeError, "NaN");
  const dropped = await c.fit(c.exact(), { x, y }, { gaps: "drop", epochs: 2 });
  assertEquals(dropped.rows, 190);
  await assertRejects(() => c.predict(dropped, x), RangeError, "NaN");
  await assertRejects(() => c.fit(c.auto(), { x: [[1, NaN], [2, NaN]], y: [1, 2] }), RangeError, "no value in any row");
});

Deno.test("each of several outputs is mixed over its own versions", async () => {
  const fitted = await c.fit(c.independent(c.exact()), { x, y: whole.map(([a, b], i) => [a + 0.1 * noise[i], b]) }, {
    gaps: "fill",
  });
  const { observationMean: mean, observationVariance: variance } = await c.predict(fitted, [[0.5, NaN, 0.5], [
    -0.5,
    0.3,
    -0.5,
  ]]);
  assertClose([mean[0], mean[2], mean[3]], [0.5, -0.5, 0.3], 0.06, "", 1);
  assert(variance[0] < 0.03 && variance[1] > 0.15 && variance[3] < 0.01, `${variance}`);
});

Deno.test("a mixture of members has the moments, the density and the quantiles of its closed form", async () => {
  const mixed = mixedMembers(normals(Float64Array.of(7, -2, 2), Float64Array.of(4, 1, 1)), [[1, 2], [0]]);
  assertClose([mixed.mean, mixed.variance], [0, 7, 5, 4], 1e-12);
  assertClose(
    await mixed.logDensity(Float64Array.of(0, 7)),
    [-2, -Math.LN2].map((own) => own - 0.5 * Math.log(2 * Math.PI)),
    1e-12,
  );
  assertClose(quantileOf(mixed, 0.975), [2 + 1.644854, 7 + 2 * 1.959964], 1e-5);
});

Deno.test("a table keeps rows with gaps only if asked, and a category's gaps are then a level", async () => {
  const bytes = new TextEncoder().encode("a,pool,y\n1,big,1\n,small,2\n3,,3\n4,big,\n5,small,5\n6,big,6\n");
  const dropping = await readTable(bytes, { target: "y" });
  assertEquals([dropping.x.shape, dropping.dropped], [[3, 2], 3]);
  assertMatch(dropping.notices.join(), /--gaps fill/);

  const { x, schema, dropped } = await readTable(bytes, { target: "y", gaps: "fill" });
  assertEquals([x.shape, dropped, schema.features[1].levels], [[5, 4], 1, ["", "big", "small"]]);
  assertEquals([...x.data.subarray(4, 12)], [NaN, 0, 0, 1, 3, 1, 0, 0]);
  const later = await readTable(new TextEncoder().encode("a,pool,y\n1,vast,1\n"), { schema });
  assertEquals([...later.x.data], [1, NaN, 0, 0]);
});
