/** A user's formula sees the user's numbers, in `fit` as in `gp`. */

import { MODELS } from "../../../inference/compose/catalogue.ts";
import * as c from "../../../mod.ts";
import * as t from "../../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../../assert.ts";
import { CPU, CPU32, GPU, slowTestOnGpu, type Target, testModelOnBoth } from "../../devices.ts";
import { gaussians, randomRows, rmse } from "../../numbers.ts";
import { scalar } from "../../problems.ts";
import { testSlowly } from "../../project.ts";
import { CASES, small } from "../methods/cases.ts";

const VARIANCE = { variance: { unit: "variance" } } as const;
const NODES = 12;

/** 0 where x is a whole number from 0 below NODES, and NaN elsewhere. */
const nodesOnly = (x: t.Tensor) => t.div(0, t.mul(t.equal(x, t.floor(x)), t.lessEqual(0, x), t.less(x, NODES)));

const brownian = c.defineKernel(
  "brownian",
  VARIANCE,
  ({ variance }, x, z) => t.mul(variance, t.minimum(x, t.transpose(z))),
);
const tanimoto = c.defineKernel("tanimoto", {}, (_, x, z) => {
  const shared = t.matmul(x, t.transpose(z));
  return t.div(shared, t.sub(t.add(t.expandDims(t.sum(x, -1), -1), t.expandDims(t.sum(z, -1), -2)), shared));
});
/** Nodes on a ring, numbered out of order. */
const RING = Array.from({ length: NODES ** 2 }, (_, at) => {
  const turn = 5 * (at % NODES - Math.floor(at / NODES)) / NODES;
  return Math.exp(Math.cos(2 * Math.PI * turn) - 1);
});
const ring = c.defineKernel("ring", VARIANCE, ({ variance }, x, z) => {
  const pairs = t.add(t.mul(NODES, x), t.transpose(z));
  return t.add(t.mul(variance, t.gather(RING, pairs)), nodesOnly(x), t.transpose(nodesOnly(z)));
});
const cauchy = c.defineKernel(
  "cauchy",
  { ...VARIANCE, lengthscale: { unit: "length" } },
  ({ variance, lengthscale }, x, z) =>
    t.div(variance, t.add(1, t.div(t.squaredDistances(x, z), t.square(lengthscale)))),
  { domain: "real" },
);
const squaredExponential = c.defineKernel(
  "squaredExponential",
  { ...VARIANCE, lengthscale: { unit: "length", columns: "default" } },
  ({ variance, lengthscale }, x, z) =>
    t.mul(variance, t.exp(t.mul(-0.5, t.squaredDistances(t.div(x, lengthscale), t.div(z, lengthscale))))),
  { domain: "real" },
);
function ringPlace(x: t.Tensor) {
  return t.add(t.gather(RING, x), nodesOnly(x));
}

const LIMIT = 30.3;
/** Normal noise, with readings below the limit recorded as the limit. */
const tobit = c.defineLikelihood("tobit", { scale: { unit: "amplitude" } }, {
  logDensity({ scale }, f, y) {
    const z = t.div(t.sub(y, f), scale);
    const seen = t.sub(t.mul(-0.5, t.square(z)), t.log(t.mul(Math.sqrt(2 * Math.PI), scale)));
    return t.where(t.equal(y, LIMIT), t.logNormalCdf(z), seen);
  },
  moments: ({ scale }, f) => ({ mean: f, variance: t.square(scale) }),
});
const laplace = c.defineLikelihood("laplace", { scale: { unit: "amplitude" } }, {
  logDensity: ({ scale }, f, y) => t.neg(t.add(t.log(t.mul(2, scale)), t.div(t.abs(t.sub(y, f)), scale))),
  moments: ({ scale }, f) => ({ mean: f, variance: t.mul(2, t.square(scale)) }),
  cdf: ({ scale }, f, y) => y < f ? Math.exp((y - f) / scale) / 2 : 1 - Math.exp((f - y) / scale) / 2,
});
const definitions = [brownian, tanimoto, ring, cauchy, squaredExponential, ringPlace, tobit, laplace];

const ROWS = 30;
/** A time, a node, three bits, a longitude and a latitude. */
const table = (seed: number, rows: number) =>
  randomRows(seed, rows, 6, 0, 1).map(([time, node, a, b, longitude, latitude]) => [
    700 * time,
    Math.floor(NODES * node),
    1,
    Math.round(a),
    Math.round(b),
    90 * longitude,
    40 + 9 * latitude,
  ]);
const columns = (rows: number[][], picked: number[]) => rows.map((row) => picked.map((j) => row[j]));
const y = [...gaussians(3, ROWS)].map((value) => 40 + 7 * value);
const FIXED = { mean: 38, noiseVariance: 4 };

const KERNELS: Record<string, [c.Kernel, columns: number[]]> = {
  "min(x, z)": [brownian({ variance: 0.2 }), [0]],
  "node numbers": [ring({ variance: 50 }), [1]],
  "a Tanimoto kernel, before its variance": [c.productOf(tanimoto(), c.constant({ variance: 50 })), [2, 3, 4]],
  "one lengthscale for unlike columns": [cauchy({ variance: 50, lengthscale: 90 }), [0, 1]],
  "a function of node numbers": [c.transformed(c.rbf({ lengthscale: 0.3, variance: 50 }), ringPlace), [1]],
  "the sphere": [c.onSphere(squaredExponential({ variance: 50, lengthscale: [20, 200] }), [1, 2]), [0, 5, 6]],
  "sums, products and columns, beside built-in kernels": [
    c.sumOf(
      c.productOf(
        c.onColumns(c.matern32({ lengthscale: 200, variance: 5 }), [0]),
        c.onColumns(ring({ variance: 6 }), [1]),
      ),
      c.changePoint(c.onColumns(brownian({ variance: 0.1 }), [0]), c.white({ variance: 2 }), {
        location: 500,
        width: 40,
      }),
      c.onColumns(tanimoto(), [2, 3, 4]),
      c.linear({ variance: 1e-4, origin: 0 }),
    ),
    [0, 1, 2, 3, 4],
  ],
};

/** `model`, with its hyperparameters held, must predict as the process does, and so must its file. */
async function assertExact(model: c.Model, x: number[][], xs: number[][], target: Target, tolerance: number) {
  const held = c.freeze(model, "kernel", "mean", "likelihood");
  const fitted = await c.fit(held, { x, y }, { ...target, check: false });
  const posterior = c.conditional(c.gp(model.kernel, { mean: FIXED.mean }), { x, y, noiseVariance: 4 });
  const expected = await c.predict(posterior, xs, CPU);
  const { mean, variance } = await c.predict(c.load(c.save(fitted), { definitions }), xs, target);
  assertClose(mean, expected.mean, tolerance, `${model.kind} mean`);
  assertClose(variance, expected.variance, tolerance, `${model.kind} variance`);
  return fitted;
}

for (const [name, [kernel, picked]] of Object.entries(KERNELS)) {
  testModelOnBoth(`fit() equals conditional(gp()) for a user's kernel: ${name}`, async (target) => {
    const [x, xs] = [table(1, ROWS), table(2, 8)].map((rows) => columns(rows, picked));
    const fitted = await assertExact(c.exact({ kernel, ...FIXED }), x, xs, target, target === CPU ? 1e-11 : 2e-3);
    const evidence = c.logMarginalLikelihood(c.gp(kernel, { mean: FIXED.mean }), { x, y, noiseVariance: 4 });
    assertClose(await scalar(c.logMarginalLikelihood(fitted, { x, y })), await scalar(evidence), 1e-11);
  });
}

const nodes = columns(table(1, ROWS), [1]);
const everyNode = Array.from({ length: NODES }, (_, node) => [node]);
const onRing = { kernel: ring({ variance: 50 }), ...FIXED };

testSlowly("so do the approximations, given enough inducing points or neighbours", async () => {
  const models = [
    c.sgpr({ ...onRing, jitter: 1e-10 }),
    c.fitc({ ...onRing, jitter: 1e-10 }),
    c.svgp({ ...onRing, jitter: 1e-10 }),
    c.vecchia({ ...onRing, neighbors: ROWS }),
    c.iterative({ ...onRing, tolerance: 1e-9 }),
    c.orthogonal({ ...onRing, jitter: 1e-10, collapsed: true }),
  ];
  for (const model of models) await assertExact(model, nodes, nodes.slice(0, 8), CPU, 1e-3);
});

const ringData = {
  x: columns(table(4, 60), [1]),
  y: [...gaussians(5, 60)].map((noise, i) => 40 + noise + 20 * RING[table(4, 60)[i][1]]),
};
/** The models that evaluate their kernel at inputs of their own making, and those that take only certain kernels. */
const HIDDEN =
  "dkl dcdkl input-dependent deep structured-deep implicit-deep stein-deep density multifidelity gplvm warped";
const PARTICULAR =
  "auto additive state-space structural random-feature-deep recurrent nonstationary piecewise mixed-stationary";

for (const [kind, { create }] of Object.entries(MODELS).filter(([kind]) => !PARTICULAR.split(" ").includes(kind))) {
  testSlowly(`${kind} evaluates a kernel on node numbers at nodes alone, or refuses it`, async () => {
    const kernel = kind === "orthogonal-fourier" ? c.sumOf(c.matern32(), ring()) : ring();
    const options = { ...CASES[kind]?.[0] ?? small, ...kind === "warped" && { warps: ["axial"] } };
    const train = async (kernel: c.Kernel) => await c.fit(create({ ...options, kernel }), ringData, { epochs: 8 });
    if (HIDDEN.split(" ").includes(kind)) {
      await assertRejects(() => train(kernel), TypeError, 'define it with { domain: "real" }');
      if (kind === "multifidelity") return; // it takes no data of one column
      return assert((await c.predict(await train(cauchy()), everyNode)).mean.every(Number.isFinite));
    }
    const fitted = await train(kernel);
    assert(fitted.ending !== "diverged");
    assert((await c.predict(fitted, everyNode)).mean.every(Number.isFinite));
  });
}

async function assertLearnsRing(target: Target) {
  const fitted = await c.fit(c.svgp({ kernel: ring(), inducing: 8 }), ringData, { ...target, epochs: 60, batch: 30 });
  assertEquals(fitted.precision, target.precision);
  assert((await c.hyperparameters(fitted)).inducing.every(Number.isInteger));
  assert(rmse((await c.predict(fitted, everyNode, target)).mean, everyNode.map(([node]) => 40 + 20 * RING[node])) < 1);
}
Deno.test("inducing points stay at nodes, which float32 gives to the formula whole", () => assertLearnsRing(CPU32));
slowTestOnGpu("inducing points stay at nodes", () => assertLearnsRing(GPU));

Deno.test("inducing points are learned where the formula holds at any real input", async () => {
  const fitted = await c.fit(c.sgpr({ kernel: cauchy(), inducing: 3 }), ringData, { epochs: 3, check: false });
  assert(!(await c.hyperparameters(fitted)).inducing.some(Number.isInteger));
});

Deno.test("a gap is filled with a node, and not with a mean of nodes", async () => {
  const x = nodes.map((row, i) => i % 7 === 0 ? [NaN] : row);
  const fitted = await c.fit(c.exact(onRing), { x, y }, { gaps: "fill", epochs: 0, check: false });
  assert((await c.predict(fitted, [[NaN], [3]])).mean.every(Number.isFinite));
});

Deno.test("defaults beside a formula are those of the data: its mean as the level, and as a line's origin", async () => {
  const x = columns(table(1, ROWS), [0]);
  const kernel = c.sumOf(brownian({ variance: 0.2 }), c.linear({ variance: 1 }));
  const model = c.freeze(c.svgp({ kernel, likelihood: laplace(), inducing: 2 }), "mean");
  const values = await c.hyperparameters(await c.fit(model, { x, y }, { epochs: 0, search: false, check: false }));
  const mean = (all: number[]) => all.reduce((a, b) => a + b) / ROWS;
  assertClose([values["mean.level"], values["kernel.parts.1.origin"]], [mean(y), mean(x.flat())], 1e-12);
});

Deno.test("a formula on timestamps is never rounded to float32", async () => {
  const [x, xs] = [table(1, ROWS), table(2, 8)].map((rows) => rows.map(([time]) => [1.7e9 + time]));
  const model = c.exact({ kernel: squaredExponential({ variance: 50, lengthscale: 60 }), ...FIXED });
  const { warnings } = await assertExact(model, x, xs, CPU32, 1e-7);
  assert(warnings.some((text) => text.includes("too far from zero for float32")));
});

Deno.test("a user's kernel equals its built-in twin over several outputs, and over slopes", async () => {
  // The noise on slopes is in standard deviations of x, which are here a power of two for both kernels.
  const x = [-3, -1, -1, -1, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 3].map((step) => [500 + 128 * step / Math.sqrt(1.5)]);
  const xs = [100, 450, 700];
  const data = { x, y: x.map(([time]) => [40 + Math.sin(time / 90), Math.cos(time / 90) / 90]) };
  for (const arrange of [c.coregional, c.withGradient]) {
    const [own, builtIn] = await Promise.all([squaredExponential, c.rbf].map(async (create) => {
      const model = arrange(
        c.exact({ kernel: create({ lengthscale: 150, variance: 2 }), mean: 40, noiseVariance: 0.1 }),
      );
      return await c.predict(
        await c.fit(model, data, { epochs: 0, check: false }),
        xs,
      );
    }));
    assertClose([own.mean, own.variance], [builtIn.mean, builtIn.variance], 1e-9);
  }
});

const times = Array.from({ length: 40 }, (_, i) => i / 4);
const readings = [...gaussians(6, 40)].map((noise, i) => Math.max(LIMIT, 30 + 9 * Math.sin(times[i]) + 0.7 * noise));
const sinusoid = {
  kernel: c.rbf({ lengthscale: 2, variance: 80 }),
  mean: 31,
  inducing: times.filter((_, i) => i % 4 === 0),
};

testModelOnBoth("a Tobit likelihood sees its limit, as it does without standardising", async (target) => {
  const likelihood = tobit({ scale: 0.7 });
  const model = c.freeze(c.svgp({ ...sinusoid, likelihood, jitter: 1e-4 }), "kernel", "mean", "likelihood", "inducing");
  const data = { x: times, y: readings };
  const options = { epochs: 40, batch: 40, check: false };
  const fitted = c.load(c.save(await c.fit(model, data, { ...target, ...options })), { definitions });
  const plain = await c.fit(model, data, { ...CPU, ...options, standardize: false });
  const [ours, expected] = await Promise.all([fitted, plain].map(async (own) => {
    const { mean, observationVariance } = await c.predict(own, times);
    return [mean, observationVariance, await c.logDensities(own, data), await scalar(c.elbo(own, data))];
  }));
  ours.forEach((own, i) => assertClose(own, expected[i], target === CPU ? 1e-8 : 5e-3));
  assert((await c.predict(fitted, [1.5 * Math.PI])).mean[0] < LIMIT - 3, "the trough lies below the limit");
});

Deno.test("a user's likelihood has the intervals of its built-in twin, for targets far from zero too", async () => {
  const data = { x: times, y: readings.map((reading) => 1e6 + reading) };
  const [own, builtIn] = await Promise.all([laplace, c.laplace].map(async (create) => {
    const model = c.svgp({ ...sinusoid, mean: 1e6, likelihood: create({ scale: 3 }) });
    const fitted = await c.fit(model, data, { epochs: 0, check: false });
    return (await c.quantiles(fitted, [1], [0.05, 0.95])).map(([value]) => value - 1e6);
  }));
  assertClose(own, builtIn, 1e-3);
});

Deno.test("a user's likelihood sees every output as it was given, and refuses slopes", async () => {
  const strict = c.defineLikelihood("strict", {}, {
    logDensity: (_, f, y) => t.sub(nodesOnly(y), t.square(t.sub(y, f))),
    moments: (_, f) => ({ mean: f, variance: 0.5 }),
  });
  const model = c.svgp({ likelihood: strict(), inducing: 3 });
  const data = { x: times.slice(0, ROWS), y: nodes.map(([node]) => [node, node % 3]) };
  const fitted = await c.fit(c.coregional(model), data, { epochs: 0, search: false, check: false });
  assert(Number.isFinite(await scalar(c.elbo(fitted, data))));
  assertThrows(() => c.withGradient(model), TypeError, "different units");
});
