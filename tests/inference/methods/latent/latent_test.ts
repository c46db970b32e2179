/** The latent-covariate and latent-variance models, and their samplers. */

import { methodOf } from "../../../../inference/methods/catalogue.ts";
import { blockedSweeps } from "../../../../inference/methods/latent/covariate/blocked.ts";
import { integratedLikelihood, NODES } from "../../../../inference/methods/latent/covariate/given_function.ts";
import type { LatentCovariate } from "../../../../inference/methods/latent/covariate/joint.ts";
import { covariateSweeps, withoutRow } from "../../../../inference/methods/latent/covariate/row_by_row.ts";
import {
  type Sweeps,
  type WithLatent,
  type Workbench,
  workbench,
} from "../../../../inference/methods/latent/sweeps.ts";
import type { LatentVariance } from "../../../../inference/methods/latent/variance/joint.ts";
import { varianceSweeps } from "../../../../inference/methods/latent/variance/samplers.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import { factorOf, times } from "../../../../lib/dense.ts";
import { normalsFrom, quickStream } from "../../../../lib/random/host.ts";
import { mixtureLogDensity } from "../../../../lib/statistics/log_chi_square.ts";
import { real } from "../../../../lib/tensor/parameter.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose } from "../../../assert.ts";
import { assertChainMean, assertJoint } from "../../../chains.ts";
import { draws, gaussians, linspace } from "../../../numbers.ts";
import { scalar } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";

const data = { x: [-1.5, -0.6, 0, 0.9, 2], y: gaussians(1, 5) };
const kernel = c.rbf({ lengthscale: 0.7, variance: 1.2 });
const common = { kernel, noiseVariance: 0.3, mean: 0.2 };
const units = { x: { offset: [0], scale: [1] }, y: { offset: [0], scale: [1] } };
const rows = { x: t.tensor(data.x, [5, 1]), y: t.tensor(data.y) };

/** The model on `data`, as it is given, with these latent values. */
async function withLatent<M extends WithLatent>(model: c.Model, latent: number[], more = {}) {
  const own = { ...methodOf(model).start!(model, rows), latent: real(t.tensor(latent)), ...more };
  return { kind: model.kind, units, model: (await materialize(own, { device: "cpu" })).value as M } as c.Fitted & {
    model: M;
  };
}

Deno.test("with an endless lengthscale for w, or a constant z, each is the exact GP", async () => {
  const [w, z] = [gaussians(2, 5), new Array(5).fill(0.4)];
  const flat = c.rbf({ lengthscale: 1e6, variance: 1 });
  const cases = [
    [
      await withLatent(c.latentCovariate(common), w, { latentLengthscale: { ...real(t.tensor(1e9)), unit: "none" } }),
      0.3,
      t.tensor(-0.5 * w.reduce((a, b) => a + b * b, 0)),
    ],
    [
      await withLatent(c.latentVariance({ ...common, noiseKernel: flat }), z),
      0.3 * (Math.exp(0.8) + 1e-6),
      c.logMarginalLikelihood(c.gp(flat), { x: data.x, y: z, noiseVariance: 1e-6 }),
    ],
  ] as const;
  for (const [fitted, noiseVariance, prior] of cases) {
    const [process, observed] = [c.gp(kernel, { mean: 0.2 }), { ...data, noiseVariance }];
    assertClose(
      await scalar(t.sub(c.elbo(fitted, data), prior)),
      await scalar(c.logMarginalLikelihood(process, observed)),
      1e-9,
    );
    const [ours, wanted] = [
      await c.predict(fitted, [0.3, 3]),
      await c.predict(c.conditional(process, observed), [0.3, 3]),
    ];
    assertClose([ours.mean, ours.variance], [wanted.mean, wanted.variance], 1e-9);
    assertClose(ours.observationVariance, wanted.variance.map((own) => own + noiseVariance), 1e-5);
  }
});

const benchOf = async <M extends WithLatent>(model: c.Model) =>
  workbench<M>({ model: (await withLatent(model, gaussians(2, 5))).model, units, data: rows });

for (const form of ["product", "linear", "scaled"] as const) {
  Deno.test(`the quick ratio for one w is that of the full densities, through a whole sweep (${form})`, async () => {
    const bench = await benchOf<LatentCovariate>(c.latentCovariate({ ...common, form }));
    const [state, full] = [
      bench.start.slice(),
      await bench.density((model) => methodOf(model).objective(model, rows, { rows: 5, draws: t.zeros })),
    ];
    const [arrays, w] = [await (await covariateSweeps(bench)).arrays(state), bench.latentOf(state)];
    for (const [i, at] of gaussians(3, 5).entries()) {
      const [before, { logDensity, restore }] = [await full(state), withoutRow(arrays, w, i)];
      const ratio = logDensity(at) - logDensity(w[i]);
      restore(at);
      assertClose(ratio, await full(state) - before, 1e-9, "", 1);
    }
  });
}

const next = quickStream(c.key(1));
const near = (i: number, j: number, length: number) => Math.exp(-0.5 * ((data.x[i] - data.x[j]) / length) ** 2);
const gaussian = (entry: (i: number, j: number) => number) => times(factorOf(5, entry), normalsFrom(next, 5));

/** One log hyperparameter is free, and it is first in the state. `latent` and `targets` draw from the model as the paper has it. */
async function geweke(
  bench: Workbench<WithLatent>,
  { sweep, tuned }: Sweeps,
  count: number,
  latent: (scale: number) => Float64Array,
  targets: (scale: number, latent: Float64Array) => Float64Array,
) {
  const [state, [place]] = [bench.start.slice(), bench.places(/variance$/i)];
  const [centre, own] = [state[place], bench.latentOf(state)];
  const observe = () => state.set(targets(Math.exp(state[place]), own).map((y) => y + 0.2), state.length - 5);
  const move = tuned?.(next, state, 0);
  const statistics = () =>
    [
      state[place],
      own[0] ** 2,
      own[0] * own[1],
      state.at(-1)! ** 2,
      own[4] * state.at(-1)! ** 2,
      (own[4] * state.at(-1)!) ** 2,
    ].map(Math.asinh);
  await assertJoint(count, () => {
    state[place] = centre + 0.5 * normalsFrom(next, 1)[0];
    own.set(latent(Math.exp(state[place])));
    return observe(), statistics();
  }, async () => (observe(), await move?.(), await sweep(next, state), statistics()));
  bench.release();
}

Deno.test("the latent covariate's sweep keeps the joint distribution", async () => {
  const given = c.freeze(
    c.latentCovariate({ ...common, noiseVariance: 0.1 }),
    "kernel.lengthscale",
    "mean",
    "likelihood",
  );
  const narrow = { ...given, latentLengthscale: { ...real(t.tensor(1)), unit: "none", frozen: true } };
  const bench = await benchOf<LatentCovariate>(c.withPrior(narrow, "kernel.variance", c.logNormalPrior(1.2, 0.5)));
  await geweke(
    bench,
    await covariateSweeps(bench),
    6000,
    () => normalsFrom(next, 5),
    (scale, w) =>
      gaussian((i, j) => scale * near(i, j, 0.7) * Math.exp(-0.5 * (w[i] - w[j]) ** 2) + (i === j ? 0.1 : 0)),
  );
});

testSlowly("the blocked sampler keeps the joint distribution, with the noise free", async () => {
  const given = c.freeze(c.latentCovariate({ ...common, noiseVariance: 0.1 }), "kernel", "mean");
  const narrow = { ...given, latentLengthscale: { ...real(t.tensor(1)), unit: "none", frozen: true } };
  const model = c.withPrior(narrow, "likelihood.noiseVariance", c.logNormalPrior(0.1, 0.5));
  const bench = await benchOf<LatentCovariate>(model);
  await geweke(
    bench,
    await blockedSweeps(bench),
    3000,
    () => normalsFrom(next, 5),
    (noise, w) =>
      gaussian((i, j) => 1.2 * near(i, j, 0.7) * Math.exp(-0.5 * (w[i] - w[j]) ** 2) + (i === j ? noise : 0)),
  );
});

Deno.test("given a linear function of w, the integrated likelihood is a normal density, however small the noise", () => {
  for (const [noise, y] of [[0.3, 0.9], [1e-6, -2], [1e-6, 11]]) {
    const variance = 4 + noise;
    const wanted = -0.5 * (Math.log(variance) + (y - 1) ** 2 / variance);
    assertClose(integratedLikelihood(NODES.map((w) => 1 + 2 * w), Float64Array.of(y), noise), wanted, 1e-8);
  }
});

Deno.test("the mixture of normals is close to the density of a log chi-square", () => {
  for (const at of linspace(-12, 2.5, 30)) {
    const exact = (at - Math.exp(at) - Math.log(2 * Math.PI)) / 2;
    assert(Math.abs(mixtureLogDensity(at) - exact) < (at > -8 ? 0.02 : 0.12), `${at}`);
  }
});

for (const sampler of ["collapsed", "prior", "metropolis", "slice"] as const) {
  testSlowly(`the latent variance's sweep keeps the joint distribution (${sampler})`, async () => {
    const given = c.latentVariance({
      ...common,
      noiseKernel: c.rbf({ lengthscale: 0.7, variance: 0.6 }),
      sampler,
      proposals: sampler === "collapsed" ? 1 : 4,
      stepSize: 0.6,
    });
    const model = c.freeze(given, "kernel", "mean", "likelihood", "noiseKernel.parts.0.lengthscale");
    const bench = await benchOf<LatentVariance>(
      c.withPrior(model, "noiseKernel.parts.0.variance", c.logNormalPrior(0.6, 0.5)),
    );
    await geweke(
      bench,
      await varianceSweeps(bench),
      6000,
      (scale) => gaussian((i, j) => scale * near(i, j, 0.7) + (i === j ? 1e-6 : 0)),
      (_, z) => gaussian((i, j) => 1.2 * near(i, j, 0.7) + (i === j ? 0.3 * Math.exp(2 * z[i]) : 0)),
    );
  });
}

Deno.test("the latent variance's sweep keeps the joint distribution as it trades z for the noise", async () => {
  const noiseKernel = c.rbf({ lengthscale: 0.7, variance: 0.6 });
  const given = c.latentVariance({ ...common, noiseKernel, proposals: 4, stepSize: 0.6 });
  const model = c.freeze(given, "kernel", "mean", "noiseKernel");
  const bench = await benchOf<LatentVariance>(
    c.withPrior(model, "likelihood.noiseVariance", c.logNormalPrior(0.3, 0.5)),
  );
  await geweke(
    bench,
    await varianceSweeps(bench),
    6000,
    () => gaussian((i, j) => 0.6 * near(i, j, 0.7) + (i === j ? 1e-6 : 0)),
    (noise, z) => gaussian((i, j) => 1.2 * near(i, j, 0.7) + (i === j ? noise * Math.exp(2 * z[i]) : 0)),
  );
});

Deno.test("where the likelihood ignores z, every joint move passes, and z keeps its prior", async () => {
  const given = c.latentVariance({
    ...common,
    sampler: "prior",
    noiseVariance: 1e-30,
    noiseKernel: c.rbf({ lengthscale: 1, variance: 0.6 }),
    proposals: 1,
    stepSize: 0.7,
  });
  const bench = await benchOf<LatentVariance>(c.freeze(given, "kernel", "mean", "likelihood", "noiseKernel"));
  const [{ sweep }, state, products] = [await varianceSweeps(bench), bench.start.slice(), [] as number[]];
  while (products.length < 4000) {
    const [before, z] = [bench.latentOf(state)[0], (await sweep(next, state), bench.latentOf(state))];
    assert(z[0] !== before);
    products.push(z[1] * z[2]);
  }
  assertChainMean(products, 0.6 * near(1, 2, 1));
});

testSlowly("on skewed residuals, the latent covariate's density integrates to 1 and leans the same way", async () => {
  const [x, u] = [draws(1, 60, 0, 1), draws(2, 60, 1e-9, 1)];
  const y = x.map((at, i) =>
    (1 + Math.sin(4 * at)) ** 1.1 +
    (0.2 + 0.3 * Math.exp(-30 * (at - 0.5) ** 2)) * 0.78 * (Math.log(-Math.log(u[i])) + 0.5772)
  );
  const fitted = await c.fit(c.latentCovariate({ chains: 2, warmup: 60, draws: 100, components: 12 }), { x, y });
  const grid = linspace(-6, 8, 701);
  const densities = (await c.logDensities(fitted, { x: grid.map(() => 0.5), y: grid })).map(Math.exp);
  assertClose(0.02 * densities.reduce((a, b) => a + b), 1, 1e-3);
  const [[low], [middle], [high]] = await c.quantiles(fitted, [0.5], [0.05, 0.5, 0.95]);
  assert(middle - low > 1.15 * (high - middle), `${[low, middle, high]}`);
  const watched = await c.mixing(fitted);
  assert(watched["log density"].rHat > 0.98 && watched["mean square of latent"].effectiveSampleSize > 1);
});
