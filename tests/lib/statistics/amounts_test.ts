import { counts, gammas } from "../../../lib/statistics/amounts.ts";
import { assertClose, assertEquals } from "../../assert.ts";

const LEVELS = [0.025, 0.3, 0.6, 0.975];
const quantiles = (mean: number, variance: number, whole: boolean) =>
  LEVELS.map((p) => (whole ? counts : gammas)(Float64Array.of(mean), Float64Array.of(variance)).quantile!(0, p));

/** The quantiles of a count whose chance of 0 is `first`, and of k + 1 is `ratio(k)` times that of k. */
const summed = (first: number, ratio: (k: number) => number) =>
  LEVELS.map((p) => {
    let k = 0;
    for (let chance = first, total = first; total < p; total += chance) chance *= ratio(k++);
    return k;
  });

Deno.test("a count is binomial, Poisson or geometric when its moments are", () => {
  assertEquals(quantiles(3, 2.1, true), summed(0.7 ** 10, (k) => (10 - k) / (k + 1) * 3 / 7));
  assertEquals(quantiles(4, 4, true), summed(Math.exp(-4), (k) => 4 / (k + 1)));
  assertEquals(quantiles(4, 20, true), summed(0.2, () => 0.8));
});

Deno.test("an amount is exponential when its sd is its mean", () => {
  assertClose(quantiles(3, 9, false), LEVELS.map((p) => -3 * Math.log1p(-p)), 1e-8);
});
