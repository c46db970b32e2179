/** The identities of orthogonally decoupled bases and variational Fourier features. */

import { trainable } from "../../../../inference/methods/sparse/inducing.ts";
import { harmonicCovariance, harmonicGram, harmonicLoadings } from "../../../../kernels/harmonics.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertRejects, assertThrows } from "../../../assert.ts";
import { testModelOnBoth } from "../../../devices.ts";
import { linspace, randomRows, randomTensor } from "../../../numbers.ts";
import { testSlowly } from "../../../project.ts";
import { asGiven, scalar, waveData } from "../../../problems.ts";

const MATERNS = { matern12: c.matern12, matern32: c.matern32, matern52: c.matern52 };
const harmonics = (kind: string, frequencies: number) => {
  const [lengthscale, variance, low, high] = [0.2, 1.7, 0, 1].map((value) => t.tensor([value]));
  return { kind, lengthscale, variance, low, high, frequencies };
};
const column = (values: number[]) => t.tensor(values.map((value) => [value]));

for (const [kind, create] of Object.entries(MATERNS)) {
  const k = create({ lengthscale: 0.2, variance: 1.7 });

  Deno.test(`${kind}: the features' Gram matrix is the limit of φ K⁻¹ φᵀ on a finer and finer grid`, async () => {
    const exact = (await c.evaluate(harmonicGram(harmonics(kind, 3)))).data;
    const errors: number[] = [];
    for (const count of [100, 500]) {
      const grid = column(linspace(0, 1, count));
      const white = t.solveLower(
        t.cholesky(c.kernel(k, grid)),
        t.transpose(harmonicCovariance(harmonics(kind, 3), grid)),
      );
      const { data } = await c.evaluate(t.matmul(t.transpose(white), white));
      errors.push(Math.max(...data.map((value, at) => Math.abs(value - exact[at]))) / Math.max(...exact));
    }
    assert(errors[1] < 0.01 && errors[1] < errors[0], `${errors}`);
  });

  Deno.test(`${kind}: outside the interval, a feature is the kernel's own extrapolation of it`, async () => {
    const [grid, outside] = [column(linspace(0, 1, 400)), column([-0.3, -0.05, 1.02, 1.4])];
    const weights = t.choleskySolve(t.cholesky(c.kernel(k, grid)), c.kernel(k, grid, outside));
    const [inner, outer] = [grid, outside].map((x) => harmonicCovariance(harmonics(kind, 2), x));
    assertClose(await c.evaluate(t.matmul(inner, weights)), await c.evaluate(outer), 0.01);
  });

  testModelOnBoth(`${kind}: the features never explain more than the variance, inside or outside`, async (target) => {
    const explained = t.sum(t.square(harmonicLoadings(harmonics(kind, 30), column(linspace(-1, 2, 601)))), 1);
    const { data } = await c.evaluate(explained, target);
    assert(Math.max(...data) < 1.7 + (target.device === "cpu" ? 1e-10 : 1e-4) && data[300] > 1.6, `${data[300]}`);
  });
}

const data = waveData(40);
const [beta, gamma, grid] = [randomRows(3, 5, 2, -2, 2), randomRows(7, 8, 2, -2, 2), randomRows(4, 9, 2, -4, 4)];
const kernel = c.matern32({ lengthscale: [1.1, 1.6], variance: 1.3 });
const common = { kernel, noiseVariance: 0.1, mean: 0.2, jitter: 0 };
const q = trainable({
  mean: randomTensor(5, [5]),
  factor: t.lowerTriangle(t.add(randomTensor(6, [5, 5], -0.3, 0.3), t.eye(5))),
});
const summary = async (model: c.Model) => ({
  ...await c.predict(await asGiven(model, data), grid),
  objective: await scalar(c.elbo(model, data)),
});

Deno.test("with no weight on the mean's points it is svgp, and their weights change no variance", async () => {
  const model = { ...c.orthogonal({ ...common, inducing: beta, meanInducing: gamma }), variational: q };
  const [plain, quiet] = [
    await summary({ ...c.svgp({ ...common, inducing: beta }), variational: q }),
    await summary(model),
  ];
  assertClose([quiet.objective, quiet.mean, quiet.variance], [plain.objective, plain.mean, plain.variance], 1e-10);
  const moved = await summary({ ...model, coefficients: real(randomTensor(8, [8])) } as c.Model);
  assertClose(moved.variance, plain.variance, 1e-12);
  assert(Math.abs(moved.mean[0] - plain.mean[0]) > 1e-3);
});

Deno.test("in closed form, the mean is sgpr's on both sets of points, and the variance is sgpr's on one", async () => {
  const closed = await summary(c.orthogonal({ ...common, inducing: beta, meanInducing: gamma, collapsed: true }));
  assertClose(closed.mean, (await summary(c.sgpr({ ...common, inducing: [...beta, ...gamma] }))).mean, 1e-9);
  assertClose(closed.variance, (await summary(c.sgpr({ ...common, inducing: beta }))).variance, 1e-9);
});

const FOURIER: c.OrthogonalFourierOptions[] = [
  { structure: "sum" },
  { structure: "product" },
  { structure: "sum", kernel: c.sumOf(c.matern52({ lengthscale: 1 }), c.rbf({ lengthscale: 0.3 })) },
];

for (const variant of FOURIER) {
  const options = { ...common, frequencies: 2, inducing: gamma, ...variant };
  const name = `Fourier features, ${variant.structure}${variant.kernel ? " with a second kernel" : ""}`;

  Deno.test(`${name}: the closed form is where the bound is flat, below the evidence`, async () => {
    const closed = await asGiven(c.orthogonalFourier({ ...options, collapsed: true }), data);
    const { variational, coefficients } = closed.model as never as Record<string, c.Parameter> & {
      variational: typeof q;
    };
    const at = ([mean, factor, weights]: t.Tensor[]) => {
      const own = { variational: trainable({ mean, factor: t.lowerTriangle(factor) }), coefficients: real(weights) };
      return c.elbo({ ...closed, model: { ...closed.model, ...own, collapsed: false } as c.Model }, data);
    };
    const { value, gradient } = await c.evaluate(
      t.valueAndGrad(at)([variational.mean.value, variational.factor.value, coefficients.value]),
    );
    assertClose(value, await scalar(c.elbo(closed, data)), 1e-9);
    assert(gradient.every(({ data }) => data.every((slope) => Math.abs(slope) < 1e-8)));
    assert(value.data[0] < await scalar(c.logMarginalLikelihood(closed, data)));
  });

  Deno.test(`${name}: the variance is that without points, and one natural step reaches it`, async () => {
    const closed = await summary(c.orthogonalFourier({ ...options, collapsed: true }));
    const start = await asGiven(c.orthogonalFourier(options), data);
    const fixed = c.freeze(start, "kernel", "mean", "likelihood", "inducing", "meanInducing");
    assertClose((await c.predict(await c.fit(fixed, data, { epochs: 1 }), grid)).variance, closed.variance, 1e-9);
    if (variant.kernel) return; // whose own points are placed at random
    const alone = await summary(c.orthogonalFourier({ ...options, inducing: 0, collapsed: true }));
    assertClose(alone.variance, closed.variance, 1e-9);
  });
}

Deno.test("with many frequencies, sums and products approach the exact GP with the same kernel", async () => {
  for (const structure of ["sum", "product"] as const) {
    const kernel = c.matern52({ lengthscale: [0.9, 1.1], variance: 1.3 });
    const frequencies = structure === "sum" ? 60 : 19;
    const model = c.orthogonalFourier({
      ...common,
      kernel,
      structure,
      frequencies,
      margin: 1,
      inducing: 0,
      collapsed: true,
    });
    const [a, b] = [0.9, 1.1].map((lengthscale, j) =>
      c.onColumns(c.matern52({ lengthscale, variance: structure === "sum" ? 0.65 : j ? 1 : 1.3 }), [j])
    );
    const exact = await asGiven(
      c.exact({ kernel: (structure === "sum" ? c.sumOf : c.productOf)(a, b), noiseVariance: 0.1, mean: 0.2 }),
      data,
    );
    const [ours, wanted] = [await c.predict(await asGiven(model, data), data.x), await c.predict(exact, data.x)];
    assertClose([ours.mean, ours.variance], [wanted.mean, wanted.variance], 3e-3);
  }
});

Deno.test("Fourier features tell two classes apart", async () => {
  const x = randomRows(1, 200, 2, -2, 2);
  const rings = { x, y: x.map(([a, b]) => a * a + b * b < 2 ? "in" : "out") };
  const model = c.orthogonalFourier({ likelihood: c.bernoulli(), frequencies: 2, inducing: 8 });
  assert((await c.score(await c.fit(model, rings, { epochs: 100 }), rings)).accuracy! > 0.95);
});

Deno.test("what Fourier features cannot take is refused, naming a model that can", async () => {
  assertThrows(() => c.orthogonalFourier({ kernel: c.rbf() }), TypeError, "use orthogonal");
  assertThrows(() => c.orthogonalFourier({ likelihood: c.softmax() }), TypeError, "use svgp");
  const wide = { x: randomRows(1, 5, 4), y: [1, 2, 3, 4, 5] };
  await assertRejects(() => c.fit(c.orthogonalFourier({ structure: "product" }), wide), RangeError, "at most 3 inputs");
  await assertRejects(() => c.fit(c.orthogonalFourier({ frequencies: 600 }), wide), RangeError, "model orthogonal");
});

Deno.test("the predictive objective is the density of the predictions, less the bound's own divergence", async () => {
  const data = waveData(30);
  const model = c.orthogonal({ inducing: 4, meanInducing: 6, objective: "predictive" });
  const fitted = await c.fit(model, data, { epochs: 20, standardize: false, regularize: false });
  const { mean, variance, observationVariance } = await c.predict(fitted, data.x);
  const logDensity = (i: number, spread: number) =>
    -(Math.log(2 * Math.PI * spread) + (data.y[i] - mean[i]) ** 2 / spread) / 2;
  const gaps = observationVariance.map((total, i) => {
    const noise = total - variance[i];
    return logDensity(i, total) - logDensity(i, noise) + variance[i] / (2 * noise);
  });
  const bound = await scalar(c.elbo({ ...fitted.model, objective: undefined } as c.Model, data));
  assertClose(await scalar(c.elbo(fitted, data)) - bound, gaps.reduce((a, b) => a + b), 1e-8);
  assertThrows(() => c.orthogonal({ objective: "predictive", collapsed: true }), RangeError, "no closed form");
});

testSlowly("with four inputs, Fourier features keep an interaction that their sum alone cannot", async () => {
  const rowsOf = (seed: number) => {
    const x = randomRows(seed, 120, 4, -1, 1);
    return { x, y: x.map(([a, b, d]) => 2 * a * b + 0.3 * d) };
  };
  const errorOf = async (options: c.OrthogonalFourierOptions) => {
    const model = c.orthogonalFourier({ frequencies: 3, inducing: 0, collapsed: true, ...options });
    return (await c.score(await c.fit(model, rowsOf(1), { epochs: 30 }), rowsOf(2))).rmse;
  };
  const [usual, additive] = [await errorOf({}), await errorOf({ structure: "sum" })];
  assert(usual < 0.1 && additive > 0.5, `${usual}, ${additive}`);
});
