import * as c from "../../mod.ts";
import { assertClose } from "../assert.ts";

const entry = (k: c.Kernel, x: number[], z: number[]) => c.evaluate(c.kernel(k, [x], [z]));

/** The covariance of two integrals of an exponential kernel from `origin`, by the midpoint rule. */
function doubleIntegral(origin: number, t: number, s: number, lengthscale: number) {
  const cells = 600;
  const at = (end: number, i: number) => origin + (end - origin) * (i + 0.5) / cells;
  let total = 0;
  for (let i = 0; i < cells; i++) {
    for (let j = 0; j < cells; j++) total += Math.exp(-Math.abs(at(t, i) - at(s, j)) / lengthscale);
  }
  return total * (t - origin) * (s - origin) / cells ** 2;
}

Deno.test("integratedOU() is the integral of a matern12 slope in each column, on both sides of its origin", async () => {
  const k = c.integratedOU({ lengthscale: [0.7, 3], variance: [2, 5], origin: [1, -1] });
  const expected = 2 * doubleIntegral(1, 3, 2.2, 0.7) + 5 * doubleIntegral(-1, -2, 0.5, 3);
  assertClose(await entry(k, [3, -2], [2.2, 0.5]), expected, 1e-5);
});

Deno.test("secondOrderOU() is a difference of exponentials, and a Matérn 3/2 kernel where they meet", async () => {
  const k = (smoothing: number) => c.secondOrderOU({ lengthscale: 2, smoothing, variance: 3 });
  assertClose(await entry(k(0.2), [1], [2.5]), 3 * (Math.exp(-0.75) - 0.2 * Math.exp(-0.75 / 0.2)) / 0.8, 1e-13);
  assertClose(await entry(k(1), [1], [2.5]), 3 * 1.75 * Math.exp(-0.75), 1e-13);
});
