import { affine } from "../../../inference/transforms/affine.ts";
import { gapClosing } from "../../../inference/transforms/gap_closing.ts";
import { johnsonBounded, johnsonBoundedOf } from "../../../inference/transforms/johnson.ts";
import { composed } from "../../../lib/statistics/forms.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals } from "../../assert.ts";
import { gaussians } from "../../numbers.ts";

const WIDEST = { below: 20, above: 4 };

Deno.test("each bijection has its inverse, and the log Jacobian that finite differences give", () => {
  const closing = gapClosing([0.01, 0.02, 0.03, 0.04, 0.9], WIDEST);
  const johnson = johnsonBounded(0.01, 3);
  for (
    const { forward, inverse, logJacobian } of [closing, johnson, [closing, johnson, affine(2, 5)].reduce(composed)]
  ) {
    const points = [0.005, 0.025, 0.5, 0.95];
    assertClose(points.map(forward).map(inverse), points, 1e-12);
    const slopes = points.map((y) => Math.log((forward(y + 1e-7) - forward(y - 1e-7)) / 2e-7));
    assertClose(points.map(logJacobian), slopes, 1e-6);
  }
});

Deno.test("Johnson's transform of a tensor is that of its numbers", async () => {
  const points = [0, 0.2, 1];
  const { forward, logJacobian } = johnsonBounded(0.01, 3);
  const found = await t.evaluate(johnsonBoundedOf(t.tensor(points), t.tensor(0.01), t.tensor(3)));
  assertClose([found.value, found.logJacobian], [points.map(forward), points.map(logJacobian)], 1e-12);
});

Deno.test("closing gaps pulls in outliers of any size, in order, and leaves ordinary values alone", () => {
  const ordinary = [...gaussians(4, 30)];
  assertEquals(ordinary.map(gapClosing(ordinary, WIDEST).forward), ordinary);
  assertEquals(gapClosing([0, 1e-4, 2e-4, 3e-4, 0.3, 0.5, 0.8], WIDEST, [0, 0.3, 0.5, 0.8]).forward(0.8), 0.8);
  const outlying = [-1e9, 1, 2, 3, 4, 5, 1e200, 1e300];
  const { forward, inverse } = gapClosing(outlying, WIDEST);
  const closed = outlying.map(forward);
  assertEquals(closed.slice(1, 6), [1, 2, 3, 4, 5]);
  assert(closed.every((value, i) => i === 0 || value > closed[i - 1]), `${closed}`);
  assert(closed[7] < 200 && closed[0] > -100, `${closed}`);
  outlying.forEach((value, i) => assertClose(inverse(closed[i]), value, 1e-12));
});
