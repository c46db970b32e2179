import { solverMeans, solverMoments } from "../../../../inference/methods/additive/moments/moments.ts";
import { solverMarginals } from "../../../../inference/methods/additive/posterior.ts";
import { solvedExactly, type Solvers } from "../../../../inference/methods/additive/solvers.ts";
import { category } from "../../../../kernels/category.ts";
import { constantKernel } from "../../../../kernels/constant.ts";
import { rowRange } from "../../../../lib/tensor/rows.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals } from "../../../assert.ts";
import { CPU } from "../../../devices.ts";
import { gaussians, randomRows } from "../../../numbers.ts";

const ROWS = 330;
const withLevels = (rows: number[][]) => rows.map((row, i) => [...row, i % 5]);
const training = withLevels(randomRows(1, ROWS, 3));
const near = training.slice(0, 10).map((row) => row.with(0, row[0] + 1e-3));
const beyond = withLevels([...randomRows(2, 10, 3, -4, 4), ...randomRows(3, 2, 3, -1e3, 1e3)]);
const points = t.tensor([...withLevels(randomRows(4, 40, 3)), ...training.slice(-10), ...near, ...beyond]);

const kernel = c.sumOf(
  c.onColumns(c.sumOf(c.matern52({ lengthscale: [1, 2, 0.7] }), c.matern12({ variance: 0.1 })), [0, 1, 2]),
  c.onColumns(category(0.2), [3]),
  c.onColumns(c.linear({ variance: [0.3, 0.1], origin: 0.5 }), [2, 0]),
  constantKernel({ variance: 1 }),
);

/** Two functions, whose targets have noise of this variance. */
function solversOf(model: object, noise: number, rows = training): Solvers {
  const [x, noiseVariance] = [t.tensor(rows), t.tensor(rows.map(() => noise))];
  return [Math.sin, Math.abs].map((f, seed) => {
    const y = gaussians(seed, rows.length).map((z, i) => f(3 * rows[i][0]) + Math.sqrt(noise) * z);
    return { ...model, data: { x, y: t.tensor(y), noiseVariance } };
  }) as unknown as Solvers;
}

const exact = c.exact({ kernel, mean: 0 });
const local = {
  ...c.vecchia({ kernel, mean: c.linearMean({ slope: [1, 0, 2, 0], intercept: 0.3 }), predictionNeighbors: 22 }),
  geometry: { weights: [1, 0.5, 1.4, 0] },
  order: t.arange(ROWS),
};

for (const [name, model] of Object.entries({ exact, local })) {
  Deno.test(`${name} moments are the tensor formulas', and within their bounds in float32`, async () => {
    for (const noise of [0.05, 1e-5]) {
      const solvers = solversOf(model, noise);
      const { mean, variance } = await c.evaluate(solverMarginals(solvers, points), CPU);
      const fine = await solverMoments(solvers, points, { precision: "float64" });
      assertClose(fine.values.mean, mean, 1e-10);
      assertClose(fine.values.variance.map((own, row) => own / variance.data[row]), variance.data.map(() => 1), 1e-7);

      const { values, report } = await solverMoments(solvers, points, {});
      assertEquals(fine.report.precision, "float64");
      const isRounded = values.variance.some((own, row) => own !== fine.values.variance[row]);
      assertEquals(
        [isRounded, report.precision],
        model === local && noise < 1e-3 ? [false, "float64"] : [true, "float32"],
      );
      values.variance.forEach((own, row) => assertClose(Math.sqrt(own / variance.data[row]), 1, 2e-3, `row ${row}`));
      values.mean.forEach((own, at) =>
        assertClose((own - mean.data[at]) / Math.sqrt(variance.data[at >> 1] + noise), 0, 4e-4, `mean ${at}`, 1)
      );
      assertClose(await solverMeans(solvers, points, {}), mean, 4e-4 * Math.sqrt(noise));
      for (const row of [3, 45, 71]) {
        const { values: alone } = await solverMoments(solvers, rowRange(points, row, row + 1), { threads: 1 });
        assertEquals(alone, {
          mean: values.mean.slice(2 * row, 2 * row + 2),
          variance: values.variance.slice(row, row + 1),
        });
      }
    }
  });
}

Deno.test("means that are asked for first are those that come with the variances", async () => {
  const model = c.exact({ kernel: c.laplacian({ lengthscale: 3 }), mean: 0 });
  const solvers = solversOf(model, 0.1);
  const means = await solverMeans(solvers, points, {});
  assertClose(means, await c.evaluate(solverMarginals(solvers, points).mean, CPU), 1e-4);
  assertEquals((await solverMoments(solvers, points, {})).values.mean, means);
});

Deno.test("the weights that an exact solve stores give the means of its formulas", async () => {
  const x = t.tensor(training.slice(0, 40));
  const problem = { kernel, x, targets: t.tensor(randomRows(7, 40, 2)), noiseVariance: t.full([40], 0.1) };
  const { solvers } = await solvedExactly(problem, 1, CPU);
  assertEquals(solvers.map(({ weights }) => weights!.shape), [[40], [40]]);
  assertClose(
    await solverMeans(solvers, points, {}),
    await c.evaluate(solverMarginals(solvers, points).mean, CPU),
    1e-10,
  );
});

Deno.test("neighbours that repeat each other without noise get jitter, and say so", async () => {
  const solvers = solversOf(local, 0, training.map((_, i) => training[i >> 1]));
  const { values, report } = await solverMoments(solvers, rowRange(points, 0, 4), {});
  assert(report.jitter > 0 && report.warnings[0].includes("jitter"));
  assertClose(values.mean, await c.evaluate(solverMarginals(solvers, rowRange(points, 0, 4)).mean, CPU), 1e-6);
});

Deno.test("an iterative solver's moments are its tensor formulas'", async () => {
  const rows = withLevels(randomRows(5, 2100, 3));
  const solved = {
    ...local,
    kind: "iterative",
    order: t.arange(2100),
    weights: t.tensor(gaussians(6, 2100)),
    shrinkage: 0.8,
  };
  const solvers = solversOf(solved, 0.05, rows);
  const { mean, variance } = await c.evaluate(solverMarginals(solvers, rowRange(points, 0, 8)), CPU);
  const { values } = await solverMoments(solvers, rowRange(points, 0, 8), {});
  assertClose(values.mean, mean, 1e-6);
  assertClose(values.variance, variance, 1e-3);
});
