/** The identities of Zhu et al. (2023), and their toy problem. */

import { choose } from "../../../../lib/random/key.ts";
import { lowerTriangular, real } from "../../../../lib/tensor/parameter.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose } from "../../../assert.ts";
import { gaussians, linspace, randomRows, randomTensor, rmse } from "../../../numbers.ts";
import { scalar, waveData } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";

const data = waveData(12);
const [inducing, grid] = [randomRows(3, 5, 2, -2, 2), randomRows(4, 6, 2, -3, 3)];
const [K, Q] = [c.matern32({ lengthscale: 1.1, variance: 1.3 }), c.matern32({ lengthscale: 0.5, variance: 0.8 })];
const common = { kernel: K, inducing, noiseVariance: 0.1, mean: 0, jitter: 0 };
const mean = randomTensor(5, [5]);
const factor = t.lowerTriangle(t.add(randomTensor(6, [5, 5], -0.3, 0.3), t.eye(5)));
const WHITENINGS = ["mean", "prior"] as const;

/** `model`, given q(u) = N(mean, factor factorᵀ), which the factor of `whitener` whitens. */
function withValues(model: c.Model, whitener: c.Kernel) {
  const L = t.cholesky(c.kernel(whitener, inducing));
  return {
    ...model,
    variational: { mean: real(t.solveLower(L, mean)), factor: lowerTriangular(t.solveLower(L, factor)) },
  };
}

function decoupled(options: c.DecoupledOptions, create = c.dcsvgp) {
  const { meanKernel = Q, whitening = "mean" } = options;
  return withValues(
    create({ ...common, meanJitter: 0, meanKernel, ...options }),
    whitening === "mean" ? meanKernel : K,
  );
}

async function summary(model: c.Model) {
  const { mean, variance } = await c.predict(await c.fit(model, data, { epochs: 0, standardize: false }), grid);
  return { objective: await scalar(c.elbo(model, data)), predictions: [mean, variance] };
}

async function assertSame(a: c.Model, b: c.Model) {
  const [first, second] = [await summary(a), await summary(b)];
  assertClose(first.objective, second.objective, 1e-10);
  assertClose(first.predictions, second.predictions, 1e-10);
}

Deno.test("with Q = K, Ω vanishes and the models are svgp and ppgpr, under either whitening", async () => {
  for (const [create, plain] of [[c.dcsvgp, c.svgp], [c.dcppgpr, c.ppgpr]] as const) {
    for (const whitening of WHITENINGS) {
      await assertSame(decoupled({ meanKernel: K, whitening, omegaWeight: 100 }, create), withValues(plain(common), K));
    }
  }
});

Deno.test("with Q ≠ K, the two whitenings of one q(u) agree", async () => {
  await assertSame(decoupled({ whitening: "mean", omegaWeight: 1 }), decoupled({ whitening: "prior", omegaWeight: 1 }));
});

Deno.test("KL + Ω is the KL divergence between the joint Gaussians over f and u", async () => {
  const interpolation = (k: c.Kernel) =>
    t.transpose(t.choleskySolve(t.cholesky(c.kernel(k, inducing)), c.kernel(k, inducing, data.x)));
  const unexplained = t.sub(c.kernel(K, data.x), t.matmul(interpolation(K), c.kernel(K, inducing, data.x)));
  const lift = t.concat([interpolation(Q), t.eye(5)]); // u ↦ the mean of (f, u)
  const root = t.concat([t.matmul(lift, factor), t.concat([t.cholesky(unexplained), t.zeros([5, 12])])], 1);
  const [Lq, Lp] = [t.cholesky(t.matmul(root, t.transpose(root))), t.cholesky(c.kernel(K, [...data.x, ...inducing]))];
  const squares = (b: t.Tensor) => t.sum(t.square(t.solveLower(Lp, b)));
  const dense = t.add(
    t.mul(0.5, t.add(squares(Lq), squares(t.matmul(lift, mean)), -17)),
    t.sub(t.logDetTriangular(Lp), t.logDetTriangular(Lq)),
  );
  for (const whitening of WHITENINGS) {
    const [without, within] = [0, 1].map((weight) =>
      c.elbo(decoupled({ whitening, klWeight: weight, omegaWeight: weight }), data)
    );
    assertClose(await scalar(t.sub(without, within)), await scalar(dense), 1e-10);
  }
});

Deno.test("with both weights at 1 the objective stays below the evidence under K, even when trained", async () => {
  const evidence = await scalar(c.logMarginalLikelihood(c.gp(K), { ...data, noiseVariance: 0.1 }));
  for (const lengthscale of [0.1, 0.5, 1.1, 4]) {
    const model = c.freeze(
      decoupled({ meanKernel: c.rbf({ lengthscale }), omegaWeight: 1 }),
      "kernel",
      "mean",
      "likelihood",
    );
    const trained = await c.fit(model, data, { optimizer: "lbfgs", standardize: false });
    const [before, after] = [await scalar(c.elbo(model, data)), await scalar(c.elbo(trained, data))];
    assert(before < after && after < evidence, `${before}, ${after}, ${evidence}`);
  }
});

const f = (x: number) => Math.exp(-(x + 1)) * Math.sin(2 * Math.PI * x);

/** The paper's settings: unit variance, both lengthscales and the noise from log 2, and 1000 steps of Adam. */
async function toy(create: typeof c.dcsvgp, seed: number, options: c.DecoupledOptions = {}) {
  const [x, test, noise] = [linspace(-2, 4, 100), linspace(-2, 4, 1000), gaussians(seed, 100)];
  const inducing = [...choose(c.key(seed), 100, 10)].map((row) => x[row]);
  const model = create({ kernel: c.rbf({ lengthscale: Math.LN2 }), noiseVariance: Math.LN2, inducing, ...options });
  const frozen = c.freeze(model, "kernel.variance", ..."meanKernel" in model ? ["meanKernel.variance"] : []);
  const settings = { epochs: 1000, learningRate: 0.01, standardize: false, optimizer: "adam" } as const;
  const fitted = await c.fit(frozen, { x, y: x.map((at, i) => f(at) + 0.1 * noise[i]) }, {
    ...settings,
    regularize: false,
  });
  const found = await c.hyperparameters(fitted);
  const error = rmse((await c.predict(fitted, test)).mean, test.map(f));
  return { prior: found["kernel.lengthscale"][0], mean: found["meanKernel.lengthscale"]?.[0], error };
}

async function medians(create: typeof c.dcsvgp, options?: c.DecoupledOptions) {
  const runs = await Promise.all([1, 2, 3, 4, 5].map((seed) => toy(create, seed, options)));
  const [prior, mean, error] = (["prior", "mean", "error"] as const).map((name) =>
    runs.map((run) => run[name]).sort((a, b) => a - b)[2]
  );
  return { prior, mean, error };
}

Deno.test("on the paper's toy, svgp underfits with ten inducing points and dcsvgp does not", async () => {
  const [plain, split] = [await medians(c.svgp), await medians(c.dcsvgp, { omegaWeight: 0 })];
  assert(plain.prior > 0.7 && plain.prior < 1.2 && plain.error > 0.35, JSON.stringify(plain));
  assert(split.mean > 0.2 && split.mean < 0.4 && split.prior > 1 && split.error < 0.22, JSON.stringify(split));
});

testSlowly("a heavier Ω pulls the two lengthscales together", async () => {
  const runs = await Promise.all([0, 0.01, 1].map((omegaWeight) => medians(c.dcsvgp, { omegaWeight })));
  const gaps = runs.map(({ prior, mean }) => Math.abs(Math.log(prior / mean)));
  assert(gaps[0] > gaps[1] && gaps[1] > gaps[2] && gaps[2] < 0.1, `${gaps}`);
});
