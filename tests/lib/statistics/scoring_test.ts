import { mixture } from "../../../lib/statistics/mixtures.ts";
import { categoricals, normals } from "../../../lib/statistics/predictive.ts";
import { hermite } from "../../../lib/statistics/quadrature.ts";
import { confidenceCalibration, crpsOf, quantileCalibration } from "../../../lib/statistics/scoring.ts";
import { assertClose, assertEquals } from "../../assert.ts";

const normal = (mean: number, variance: number) => normals(Float64Array.of(mean), Float64Array.of(variance));

Deno.test("Gauss–Hermite rules give the normal's moments", () => {
  for (const count of [4, 21, 200]) {
    const { nodes, weights } = hermite(count);
    assertClose([0, 1, 2, 4, 6].map((power) => nodes.reduce((total, x, i) => total + weights[i] * x ** power, 0)), [
      1,
      0,
      1,
      3,
      15,
    ], 1e-12);
  }
});

Deno.test("the CRPS is E|X − y| − E|X − X′| / 2, for a normal, a mixture and classes", () => {
  const folded = (mean: number, variance: number) =>
    crpsOf(normal(mean, variance), 0, 0) + Math.sqrt(variance / Math.PI);
  assertClose(folded(0, 4), 2 * Math.sqrt(2 / Math.PI), 1e-14);
  const spread = 0.09 * folded(0, 2) + 0.49 * folded(0, 1) + 0.42 * folded(3, 1.5);
  assertClose(
    crpsOf(mixture([normal(-1, 1), normal(2, 0.5)], [0.3, 0.7]), 0, 0.4),
    0.3 * folded(-1.4, 1) + 0.7 * folded(1.6, 0.5) - spread / 2,
    1e-3,
  );
  assertClose(crpsOf(categoricals(Float64Array.of(0.2, 0.5, 0.3).map(Math.log), 3), 0, 2), 0.2 ** 2 + 0.7 ** 2, 1e-14);
});

Deno.test("calibration counts what came true", () => {
  assertEquals(quantileCalibration([0.1, 0.2, 0.3, 0.9])[9], { expected: 0.5, observed: 0.75, weight: 1 / 19 });
  const cases = [[0.5, true], [1, true], [1, false], [1, false]] as const;
  assertEquals(confidenceCalibration(cases.map(([confidence, correct]) => ({ confidence, correct }))), [
    { expected: 0.5, observed: 1, weight: 0.25 },
    { expected: 1, observed: 1 / 3, weight: 0.75 },
  ]);
});
