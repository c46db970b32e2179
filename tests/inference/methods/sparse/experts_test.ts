/** The identities of the hierarchical mixture of experts. */

import type { Experts } from "../../../../inference/methods/sparse/experts/experts.ts";
import { trainable } from "../../../../inference/methods/sparse/inducing.ts";
import { fromBlocks, inBlocks } from "../../../../lib/tensor/groups.ts";
import { positive, real } from "../../../../lib/tensor/parameter.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals } from "../../../assert.ts";
import { testModelOnBoth } from "../../../devices.ts";
import { draws, gaussians, linspace, randomRows, randomTensor } from "../../../numbers.ts";
import { asGiven, scalar, waveData } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";

testModelOnBoth("rows go into blocks of one group each, and come back, however uneven the groups", async (target) => {
  for (const [n, groups] of [[1, 3], [7, 1], [50, 4], [997, 30]]) {
    const labels = draws(n, n, 0, 1).map((share) => Math.floor(groups * share ** 3) | (groups === 4 ? 1 : 0));
    const blocks = inBlocks(t.tensor(labels), groups);
    const owners = t.broadcastTo(t.expandDims(blocks.owners, 1), blocks.rows.shape);
    const [rows, seen] = await c.evaluate([blocks.rows, owners].map((own) => fromBlocks(own, blocks)), target);
    assertEquals([[...rows.data], [...seen.data]], [[...labels.keys()], labels]);
  }
});

const data = waveData(24);
const [points, grid] = [randomRows(3, 4, 2, -2, 2), randomRows(4, 7, 2, -3, 3)];
const gaussian = (seed: number) => ({
  mean: randomTensor(seed, [4]),
  factor: t.lowerTriangle(t.add(randomTensor(seed + 1, [4, 4], -0.3, 0.3), t.eye(4))),
});
const upper = { lengthscale: [1.5, 2], variance: 1.2, noiseVariance: 0.3, inducing: points, q: gaussian(10) };
const lower = [-1, 0.2, 1.3].map((centre, k) => ({
  lengthscale: [0.5 + 0.2 * k, 1],
  variance: 0.4 + 0.3 * k,
  noiseVariance: 0.05 * (k + 1),
  inducing: randomRows(20 + k, 4, 2).map(([a, b]) => [centre + a, 2 * b]),
  q: gaussian(30 + 2 * k),
}));
type Layer = typeof upper;

const kernelOf = ({ lengthscale, variance }: Layer) => c.rbf({ lengthscale, variance });
const optionsOf = (layer: Layer) => ({
  kernel: kernelOf(layer),
  noiseVariance: layer.noiseVariance,
  mean: 0,
  jitter: 0,
});
const svgpOf = (layer: Layer) => ({
  ...c.svgp({ ...optionsOf(layer), inducing: layer.inducing }),
  variational: trainable(layer.q),
});

function mixtureOf(experts: Layer[], options: c.ExpertsOptions = {}): Experts {
  const all = (name: Exclude<keyof Layer, "q">) => t.tensor(experts.map((layer) => layer[name]) as number[]);
  const stack = (name: "mean" | "factor") => t.concat(experts.map(({ q }) => t.expandDims(q[name], 0)));
  const { inducing, variational } = svgpOf(upper) as never as Experts;
  const local = experts.length === 0 ? undefined : {
    family: "rbf",
    lengthscale: { ...positive(all("lengthscale")), unit: "length" },
    variance: { ...positive(all("variance")), unit: "variance" },
    noiseVariance: { ...positive(all("noiseVariance")), unit: "variance" },
    inducing: { ...real(all("inducing")), unit: "position" },
    variational: trainable({ mean: stack("mean"), factor: stack("factor") }),
  };
  return {
    ...c.experts({ ...optionsOf(upper), experts: experts.length, ...options }),
    inducing,
    variational,
    local,
  } as Experts;
}

/** The gate's probabilities, written out from the paper. */
function gates(x: number[]) {
  const centres = lower.map(({ inducing }) =>
    [0, 1].map((j) => inducing.reduce((total, row) => total + row[j] / 4, 0))
  );
  const widths = [0, 1].map((j) =>
    lower.flatMap(({ inducing }, k) => inducing.map((row) => (row[j] - centres[k][j]) ** 2)).reduce((a, b) => a + b) / 9
  );
  const raw = centres.map((centre) =>
    Math.exp(-0.5 * centre.reduce((total, at, j) => total + (x[j] - at) ** 2 / widths[j], 0))
  );
  return raw.map((value) => value / raw.reduce((a, b) => a + b));
}
const top = (values: number[]) => values.indexOf(Math.max(...values));

/** Expert k's function, as a dense linear map of both layers' inducing values plus its own conditional. */
async function dense(k: number, x: number[][]) {
  const parts = [upper, lower[k]].map((layer) => {
    const [kernel, Z] = [kernelOf(layer), layer.inducing];
    const L = t.cholesky(c.kernel(kernel, Z));
    const a = t.transpose(t.choleskySolve(L, c.kernel(kernel, Z, x)));
    const left = t.sub(c.kernel(kernel, x), t.matmul(a, c.kernel(kernel, Z, x)));
    return { mean: t.matmul(a, t.matmul(L, layer.q.mean)), root: t.matmul(a, t.matmul(L, layer.q.factor)), left };
  });
  const root = t.concat(parts.map(({ root }) => root), 1);
  const covariance = t.add(t.matmul(root, t.transpose(root)), parts[1].left);
  const shared = t.matmul(parts[0].root, t.transpose(parts[0].root));
  const all = await c.evaluate({
    mean: t.add(parts[0].mean, parts[1].mean),
    variance: t.diagonal(covariance),
    covariance,
    shared,
  });
  return { mean: all.mean.data, variance: all.variance.data, covariance: all.covariance.data, shared: all.shared.data };
}

const normalLog = (y: number, mean: number, variance: number) =>
  -0.5 * (Math.log(2 * Math.PI * variance) + (y - mean) ** 2 / variance);

Deno.test("with no experts, or one and no global layer, the objective is svgp's", async () => {
  assertClose(await scalar(c.elbo(mixtureOf([]), data)), await scalar(c.elbo(svgpOf(upper), data)), 1e-10);
  const alone = mixtureOf([lower[1]], { globalInducing: 0 });
  assertClose(await scalar(c.elbo(alone, data)), await scalar(c.elbo(svgpOf(lower[1]), data)), 1e-10);
});

Deno.test("without the global layer, the objective is the sum of svgp's on the gate's partition", async () => {
  const each = lower.map((layer, k) => {
    const rows = [...data.x.keys()].filter((i) => top(gates(data.x[i])) === k);
    return c.elbo(svgpOf(layer), { x: rows.map((i) => data.x[i]), y: rows.map((i) => data.y[i]) });
  });
  assertClose(
    await scalar(c.elbo(mixtureOf(lower, { globalInducing: 0 }), data)),
    await scalar(t.add(0, ...each)),
    1e-10,
  );
});

/** As the paper has it, with no variance added away from the data. */
const asPublished = async (model: Experts) => ({ ...await asGiven(model, data), model });

testModelOnBoth("predictions are a dense marginalisation over both layers' inducing values", async (target) => {
  const tolerance = target.device === "cpu" ? 1e-9 : 1e-3;
  const [each, picks] = [await Promise.all(lower.map((_, k) => dense(k, grid))), grid.map((x) => top(gates(x)))];
  const fitted = await asPublished(mixtureOf(lower));
  const { mean, variance, observationVariance } = await c.predict(fitted, grid, target);
  assertClose(
    [mean, variance],
    [picks.map((k, i) => each[k].mean[i]), picks.map((k, i) => each[k].variance[i])],
    tolerance,
  );
  assertClose(observationVariance, picks.map((k, i) => variance[i] + lower[k].noiseVariance), tolerance);
  const joint = picks.flatMap((k, i) =>
    picks.map((other, j) => each[k][k === other ? "covariance" : "shared"][7 * i + j])
  );
  assertClose(await c.evaluate(c.covariance(fitted, grid), target), joint, tolerance);

  const y = gaussians(1, 7);
  const mixed = grid.map((x, i) =>
    Math.log(
      gates(x).reduce((total, gate, k) =>
        total + gate * Math.exp(normalLog(y[i], each[k].mean[i], each[k].variance[i] + lower[k].noiseVariance)), 0),
    )
  );
  assertClose(
    await c.logDensities(await asPublished(mixtureOf(lower, { mixture: true })), { x: grid, y }, target),
    mixed,
    tolerance,
  );
});

Deno.test("each assignment weighs the experts as the paper does, and the soft one maximises the full bound", async () => {
  const each = await Promise.all(lower.map((_, k) => dense(k, data.x)));
  const fits = data.y.map((y, i) =>
    lower.map(({ noiseVariance }, k) =>
      normalLog(y, each[k].mean[i], noiseVariance) - each[k].variance[i] / (2 * noiseVariance)
    )
  );
  const oneHot = (values: number[]) => values.map((_, k) => Number(k === top(values)));
  const soft = (i: number) => {
    const raw = gates(data.x[i]).map((gate, k) => gate * Math.exp(fits[i][k] - Math.max(...fits[i])));
    return raw.map((value) => value / raw.reduce((a, b) => a + b));
  };
  const shares = { gate: (i: number) => oneHot(gates(data.x[i])), soft, best: (i: number) => oneHot(soft(i)) };
  const total = (term: (i: number, k: number) => number) =>
    fits.flatMap((own, i) => own.map((_, k) => term(i, k))).reduce((a, b) => a + b);
  const global = await scalar(c.elbo({ ...svgpOf(upper), klWeight: 0 } as c.Model, data));
  const full: Record<string, number> = {};
  for (const [assignment, r] of Object.entries(shares)) {
    const ours = await scalar(c.elbo(mixtureOf(lower, { assignment, klWeight: 0 } as c.ExpertsOptions), data));
    const divergence = total((i, k) => r(i)[k] && r(i)[k] * Math.log(r(i)[k] / gates(data.x[i])[k]));
    full[assignment] = global + total((i, k) => r(i)[k] * fits[i][k]) - divergence;
    assertClose(ours, full[assignment] + (assignment === "gate" ? divergence : 0), 1e-9);
  }
  assert(full.soft >= full.best && full.best >= full.gate, JSON.stringify(full));
});

Deno.test("the minibatches of an epoch average to the whole objective", async () => {
  for (const assignment of ["gate", "soft", "best"] as const) {
    const model = mixtureOf(lower, { assignment });
    const parts = [0, 8, 16].map((at) =>
      c.elbo(model, { x: data.x.slice(at, at + 8), y: data.y.slice(at, at + 8) }, { rows: 24 })
    );
    assertClose(await scalar(t.div(t.add(0, ...parts), 3)), await scalar(c.elbo(model, data)), 1e-10);
  }
});

Deno.test("experts learn the noise of their own regions", async () => {
  const [x, errors] = [linspace(-1, 1, 300), gaussians(2, 300)];
  const y = x.map((at, i) => Math.sin(3 * at) + (at < 0 ? 0.03 : 0.5) * errors[i]);
  const fitted = await c.fit(c.experts({ experts: 2, inducing: 8 }), { x, y }, { epochs: 400 });
  const [quiet, loud] = (await c.predict(fitted, [-0.6, 0.6])).observationVariance.map(Math.sqrt);
  assert(quiet < 0.12 && loud > 0.4 && loud < 0.6, `${quiet}, ${loud}`);
});

Deno.test("error bars widen away from the data, known noise is kept, and a frozen kernel holds for the experts", async () => {
  const x = linspace(0, 6, 100);
  const model = c.freeze(
    c.experts({ kernel: c.rbf({ lengthscale: 1, variance: 1 }), inducing: 12 }),
    "kernel.lengthscale",
  );
  const fitted = await c.fit(model, { x, y: x.map((at) => Math.sin(2 * at)), noiseVariance: 4e-4 }, { epochs: 200 });
  const { variance, observationVariance } = await c.predict(fitted, [3, 12]);
  assert(variance[0] < 0.01 && variance[1] > 0.3, `${variance}`);
  assertClose(observationVariance[0] - variance[0], 4e-4, 1e-6);
  assertClose(await c.evaluate(t.diagonal(c.covariance(fitted, [3, 12]))), variance, 1e-8);
  assertClose((await c.hyperparameters(fitted))["local.lengthscale"], [1, 1, 1], 1e-12);
});

testSlowly("restarts try other regions, and so a hard gate finds where the noise changes", async () => {
  const x = linspace(0, 1, 120);
  const y = gaussians(3, 120).map((noise, i) => Math.sin(4 * x[i]) + (x[i] < 0.2 ? 0.02 : 0.5) * noise);
  const spreads = async (restarts: number) => {
    const fitted = await c.fit(c.experts({ experts: 2, inducing: 8 }), { x, y }, {
      restarts,
      epochs: 400,
      regularize: false,
    });
    return (await c.predict(fitted, [0.08, 0.35])).observationVariance.map(Math.sqrt);
  };
  const [once, restarted] = [await spreads(0), await spreads(3)];
  assert(once[0] > 0.6 * once[1] && restarted[0] < 0.4 * restarted[1], `${once}; ${restarted}`);
});
