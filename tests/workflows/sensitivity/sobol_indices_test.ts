import * as c from "../../../mod.ts";
import { readTable } from "../../../table.ts";
import { assert, assertClose, assertEquals, assertRejects } from "../../assert.ts";
import { ishigamiErrors } from "../../inference/explain/problems.ts";
import { randomRows } from "../../numbers.ts";
import { testSlowly } from "../../project.ts";

const records = randomRows(1, 40, 2, 0, 1).map(([a, b], i) => ({
  a,
  b,
  kind: "pqr"[i % 3],
  y: 3 * a * b + Number(i % 3 === 1),
}));
const fitted = await c.fit(c.exact(), await readTable(records, { target: "y" }), { device: "cpu", check: false });
const unit = { low: 0, high: 1 };
const space = { a: unit, b: unit, kind: { choices: ["p", "q"] } };

Deno.test("the indices and the distribution are those of a product plus a category", async () => {
  const { indices, distributions: [{ mean, sd, histogram }] } = await c.sobolIndices(fitted, space, { effort: 0.25 });
  // 3ab has the variance 3/16 in each input and 1/16 in both, and the category has 4/16.
  for (const [name, wanted] of Object.entries({ a: [3 / 11, 4 / 11], b: [3 / 11, 4 / 11], kind: [4 / 11, 4 / 11] })) {
    const { firstOrder, total } = indices.find(({ input }) => input === name)!;
    assertClose([firstOrder.estimate, total.estimate], wanted, 0.02, name, 1);
    assert(total.lower < total.estimate && total.estimate < total.upper && total.upper - total.lower < 0.1);
  }
  assertClose([mean.estimate, sd.estimate], [1.25, Math.sqrt(11 / 16)], 0.01);
  assertClose(histogram.shares.reduce((a, b) => a + b), 1, 1e-12);
});

Deno.test("inputs that the space lacks come from the background, and a wrong space is refused", async () => {
  const background = [{ a: 0, b: 0.5, kind: "p" }];
  const { indices } = await c.sobolIndices(fitted, { a: unit }, { effort: 0.03, background });
  assertEquals(indices.map(({ input }) => input), ["a", "(other inputs)"]);
  assertClose(indices.map(({ total }) => total.estimate), [1, 0], 0.02);
  const refusals: [c.Space, string][] = [
    [{ a: unit }, 'lacks "b", "kind"'],
    [{ ...space, c: unit }, 'no input "c"'],
    [{ ...space, kind: unit }, "as a category"],
    [{ ...space, kind: { choices: ["s"] } }, '"s" for "kind", which the model has not seen'],
  ];
  for (const [wrong, text] of refusals) await assertRejects(() => c.sobolIndices(fitted, wrong), Error, text);
});

testSlowly("from 200 runs of the Ishigami function, the default model's indices are within 0.03", async () => {
  const { largest } = await ishigamiErrors(c.auto(), "random", 0, { effort: 0.1 });
  assert(largest < 0.03, `${largest}`);
});
