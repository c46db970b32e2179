import { gammas } from "../../../lib/statistics/amounts.ts";
import { censored, zeroInflated } from "../../../lib/statistics/censored.ts";
import { normalCdf, normalQuantile } from "../../../lib/statistics/distributions.ts";
import { normals, quantileAt } from "../../../lib/statistics/predictive.ts";
import { warpedNormals } from "../../../lib/statistics/warped_normals.ts";
import { assertClose, assertEquals } from "../../assert.ts";

const one = (value: number) => Float64Array.of(value);

Deno.test("a censored normal has an atom at its bound, and is as before above it", async () => {
  const above = censored(normals(one(1), one(4)), 0);
  assertEquals([quantileAt(above, 0, 0.3), above.cdf(0, -1e-9), (await above.logDensity(one(-1)))[0]], [
    0,
    0,
    -Infinity,
  ]);
  assertClose(quantileAt(above, 0, 0.9), 1 + 2 * normalQuantile(0.9), 1e-12);
  assertClose(await above.logDensity(one(0)), Math.log(normalCdf(-0.5)), 1e-12);
});

Deno.test("a zero-inflated exponential variable has its closed forms", async () => {
  const inflated = zeroInflated(gammas(one(3), one(9)), one(0.25));
  assertClose([inflated.mean, inflated.variance], [2.25, 0.75 * 18 - 2.25 ** 2], 1e-12);
  assertClose([0.2, 0.7].map((p) => quantileAt(inflated, 0, p)), [0, -3 * Math.log(0.3 / 0.75)], 1e-9);
  assertClose([await inflated.logDensity(one(0)), await inflated.logDensity(one(2))], [
    Math.log(0.25),
    Math.log(0.25) - 2 / 3,
  ], 1e-12);
});

Deno.test("warped normals mix a log-normal variable with a normal one", async () => {
  const logarithm = { forward: Math.log, inverse: Math.exp, logJacobian: (y: number) => -Math.log(y) };
  const identity = { forward: Number, inverse: Number, logJacobian: () => 0 };
  const mixed = warpedNormals(1, () => [
    { weight: 0.4, mean: 1, deviation: 0.3, warp: logarithm },
    { weight: 0.6, mean: 5, deviation: 0.5, warp: identity },
  ]);
  const mean = 0.4 * Math.exp(1.045) + 3;
  assertClose([mixed.mean, mixed.variance], [mean, 0.4 * Math.exp(2.18) + 0.6 * 25.25 - mean ** 2], 1e-9);
  const cdf = (y: number) => 0.4 * normalCdf((Math.log(y) - 1) / 0.3) + 0.6 * normalCdf((y - 5) / 0.5);
  assertClose(cdf(quantileAt(mixed, 0, 0.35)), 0.35, 1e-4);
  assertClose(await mixed.logDensity(one(4)), Math.log((cdf(4 + 1e-5) - cdf(4 - 1e-5)) / 2e-5), 1e-7);
});
