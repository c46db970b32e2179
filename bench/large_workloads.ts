/** The workloads of the solvers for large data. */

import { kernelTimes } from "../kernels/product.ts";
import { materialize } from "../lib/backend/evaluate.ts";
import { ascendingOrder } from "../lib/sort.ts";
import { takeRows } from "../lib/tensor/rows.ts";
import * as c from "../mod.ts";
import * as t from "../tensor.ts";
import { noise } from "./data.ts";
import { type Arrays, total, type Workload } from "./workloads.ts";

const [LENGTH, NOISE] = [1, 0.04];

/** A Matérn 3/2 draw at uneven times, ten to a lengthscale, with noise of sd 0.2. A further tenth is for testing. */
export async function longSeries(rows: number): Promise<Arrays> {
  const all = 1.1 * rows | 0;
  const times = noise(1, [all]).data!.map((u) => (u / Math.sqrt(12) + 0.5) * rows / 10);
  const prior = c.stateSpace({
    kernel: c.matern32({ lengthscale: LENGTH, variance: 1 }),
    mean: 0,
    noiseVariance: 1e12,
  });
  const blank = await c.fit(prior, { x: [0], y: [0] }, { standardize: false });
  const drawn = t.add(c.sample(blank, times, { key: c.key(2) }), t.mul(Math.sqrt(NOISE), t.normal(c.key(3), [all])));
  const { data: values } = await c.evaluate(drawn);
  const [train, test] = [[0, rows], [rows, all]].map(([first, end]) =>
    ascendingOrder(times.subarray(first, end)).map((at) => first + at)
  );
  const [x, y] = [times, values].map((own) => t.tensor(own));
  return { x: takeRows(x, train), y: takeRows(y, train), at: takeRows(x, test), wanted: takeRows(y, test) };
}

export const LARGE_WORKLOADS: Readonly<Record<string, Workload>> = {
  kalman: {
    title: "Matérn 3/2 likelihood, 100,000 uneven times",
    operations: 50 * 100_000,
    arrays: () => longSeries(100_000),
    async prepare({ x, y }, options) {
      const evidence = ([lengthscale, variance, noiseVariance]: t.Tensor[]): t.Tensor =>
        c.elbo(c.stateSpace({ kernel: c.matern32({ lengthscale, variance }), mean: 0, noiseVariance }), { x, y });
      const f = t.compile(evidence, options);
      const point = [LENGTH, 1, NOISE].map((value) => t.tensor(value));
      return { check: [(await f(point)).data[0]], run: () => f(point) };
    },
  },
  series: {
    title: "A fit to those, and 10,000 predictions (the peer gives no variances)",
    operations: 0,
    tolerance: 0.01,
    arrays: () => longSeries(100_000),
    async prepare({ x, y, at, wanted }, options) {
      const run = async (): Promise<c.Prediction> =>
        c.predict(await c.fit(c.stateSpace({ kernel: c.matern32() }), { x, y }, options), at, options);
      const { mean } = await run();
      return { check: [Math.sqrt(total(mean.map((own, i) => (own - wanted.data![i]) ** 2)) / mean.length)], run };
    },
  },
  vecchia: {
    title: "Vecchia likelihood, 20,000 places, 30 neighbours",
    operations: 20_000 * 31 ** 3 / 3,
    tolerance: 0.005, // each library has an order of its own
    async arrays() {
      const x = noise(1, [20_000, 2]);
      const y = t.add(t.sum(t.sin(t.mul(3, x)), 1), t.mul(Math.sqrt(NOISE), noise(2, [20_000])));
      return (await materialize({ x, y }, { device: "cpu" })).value;
    },
    async prepare({ x, y }, options) {
      const evidence = ([lengthscale, variance, noiseVariance]: t.Tensor[]): t.Tensor =>
        c.elbo(c.vecchia({ kernel: c.matern12({ lengthscale, variance }), mean: 0, noiseVariance }), { x, y });
      const f = t.compile(evidence, options);
      const point = [LENGTH, 1, NOISE].map((value) => t.tensor(value));
      return { check: [(await f(point)).data[0]], run: () => f(point) };
    },
  },
  product: {
    title: "Matérn 3/2 matrix times a vector, n = 10,000, 8 inputs",
    operations: (3 * 8 + 4) * 10_000 ** 2 / 2,
    arrays: () => ({ x: noise(1, [10_000, 8]), v: noise(2, [10_000, 1]) }),
    async prepare({ x, v }, options) {
      const f = t.compile(
        (x: t.Tensor, v: t.Tensor) => kernelTimes(c.matern32({ lengthscale: LENGTH }), x, v),
        options,
      );
      return { check: [total((await f(x, v)).data.map(Math.abs))], run: () => f(x, v) };
    },
  },
};
