import { methodOf } from "../../../../inference/methods/catalogue.ts";
import {
  type Autoencoder,
  codesAt,
  drawCodes,
  logJoint,
} from "../../../../inference/methods/latent/autoencoder/energy.ts";
import { logHyperprior } from "../../../../inference/methods/latent/autoencoder/hyperpriors.ts";
import { withGapsMarked } from "../../../../inference/model/channels.ts";
import type { Dataset } from "../../../../inference/model/data.ts";
import { flattened } from "../../../../inference/training/flattened.ts";
import { unscaled } from "../../../../kernels/hyperparameter.ts";
import { convolve } from "../../../../lib/nn/convolution.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { isParameter, real } from "../../../../lib/tensor/parameter.ts";
import { rowRange } from "../../../../lib/tensor/rows.ts";
import { constant } from "../../../../lib/tensor/tensor.ts";
import { mapLeaves, mapTensors } from "../../../../lib/tensor/tree.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals, assertNotEquals, assertRejects } from "../../../assert.ts";
import { assertChainMean } from "../../../chains.ts";
import { draws, gaussians, linspace, randomRows, randomTensor, rmse } from "../../../numbers.ts";
import { scalar } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";
import { batch, columnOf, data, inducing, kernel, summary } from "../deep/support.ts";

const noise = () => drawsFrom(c.key(1));
const one = { chains: 1, warmup: 20, draws: 10 };
function started(options: c.AutoencoderOptions, rows: Dataset = batch) {
  const model = {
    ...c.autoencoder({ kernel, inducing, latent: 1, jitter: 1e-12, ...options }),
    channels: rows.y.shape[1],
  };
  const { start, forInputs: shaped } = methodOf(model);
  return start!(shaped!(model, 2, c.key(0)), rows) as Autoencoder;
}

Deno.test("autoencoder: without the inducing values, the codes' prior is FITC's, and at the rows it is exact", async () => {
  for (const points of [inducing, data.x]) {
    const [model, m] = [started({ inducing: points }), points.length];
    const given = (v: t.Tensor) => codesAt({ ...model, values: [real(t.reshape(v, [1, 1, m]))] }, batch.x, 1, noise());
    const A = t.concat(
      Array.from({ length: m }, (_, j) => t.reshape(given(t.slice(t.eye(m), j, j + 1)).mean, [1, 12])),
    );
    const ours = t.addToDiagonal(t.matmul(t.transpose(A), A), t.reshape(given(t.zeros([m])).variance, [12]));
    const cross = c.kernel(kernel, points, data.x);
    const Q = t.matmul(t.transpose(cross), t.choleskySolve(t.cholesky(c.kernel(kernel, points)), cross));
    const wanted = m < 12
      ? t.addToDiagonal(Q, t.sub(1.31, t.diagonal(Q)))
      : t.addToDiagonal(c.kernel(kernel, data.x), t.tensor(0.01));
    assertClose(await c.evaluate(ours), await c.evaluate(wanted), 1e-8);
  }
});

Deno.test("autoencoder: the authors' hyperpriors are log-normal, and give way to a value or a prior of the caller's", async () => {
  /** The slopes of the log prior in the logarithms at `paths`, all of which start at 0. */
  const slopes = async (model: Autoencoder, paths: RegExp) => {
    const flat = await flattened({ model, units: { x: unscaled(2), y: unscaled(1) } });
    const { data } = await c.evaluate(t.grad((at: t.Tensor) => logHyperprior(model, flat, at))(t.tensor(flat.start)));
    return flat.places(paths).map((at) => data[at]);
  };
  const own = { kernel: c.rbf(), hyperpriors: true };
  const kernels = /kernel.*(lengthscale|\.variance)$/;
  assertClose(await slopes(started(own), kernels), [Math.log(2), Math.log(0.05)], 1e-12);
  assertClose(await slopes(started({ ...own, depth: 2 }), /lengthscale$/), [0, 0], 1e-12, "deep", 1);
  assertClose(await slopes(started({ ...own, depth: 2 }), /\.variance$/), [Math.log(0.05), Math.log(0.05)], 1e-12);
  assertClose(
    await slopes(started({ ...own, kernel: c.rbf({ lengthscale: 1 }) }), kernels),
    [0, Math.log(0.05)],
    1e-12,
  );
  const stated = c.withPrior(started(own), "kernel.parts.0.variance", c.logNormalPrior(3, 1));
  assertClose(await slopes(stated, kernels), [Math.log(2), Math.log(3)], 1e-12);
});

testSlowly("autoencoder: the sampler adapts for so many steps, and never past the warm-up", async () => {
  const chainOf = async (adaptation?: number) => {
    const model = c.autoencoder({ inducing: 4, ...one, warmup: 4, steps: 5, adaptation });
    return (await c.predict(await c.fit(model, data, { check: false }), [[0, 0]])).mean;
  };
  assertEquals(await chainOf(1000), await chainOf());
  assertNotEquals(await chainOf(15), await chainOf());
});

const table = { x: data.x, y: randomRows(7, 12, 3).map((row, i) => i % 4 ? row : row.with(1, NaN)) };

Deno.test("autoencoder: batches average to the whole energy, which does not see what is in a gap", async () => {
  const all = {
    ...withGapsMarked({ x: batch.x, y: constant(Float64Array.from(table.y.flat()), [12, 3]) }),
    codes: randomTensor(1, [12, 2]),
  };
  const model = started({ latent: 2 }, all);
  const energy = (own: typeof all) => logJoint(model, own, own.codes, { rows: 12, draws: noise() });
  const parts = [0, 4, 8].map((first) => energy(mapTensors(all, (own) => rowRange(own, first, first + 4))));
  assertClose(await scalar(t.div(t.add(0, ...parts), 3)), await scalar(energy(all)), 1e-10);
  assertEquals(await scalar(energy({ ...all, y: t.where(all.seen!, all.y, 77) })), await scalar(energy(all)));
});

Deno.test("autoencoder: with a fixed linear decoder, the chain draws from the Gaussian posterior", async () => {
  const rows = { x: data.x.slice(0, 4), y: data.y.slice(0, 4) };
  const lengths = { chains: 1, warmup: 100, draws: 2000, steps: 20, stepSize: 0.1, friction: 0.1 };
  const options = { kernel, inducing: inducing.slice(0, 2), latent: 1, hidden: [], noiseVariance: 0.2, mean: 0.3 };
  const start = started({ ...options, ...lengths, persistent: true, temperature: 1 }, {
    x: t.tensor(rows.x),
    y: t.tensor(rows.y),
  });
  const decoder = { ...start.decoder!, layers: [{ weights: real(t.tensor([[1.5]])), bias: real(t.tensor([0])) }] };
  const model = mapLeaves(
    { ...start, decoder, components: lengths.draws },
    isParameter,
    (own, path) => /^values|^codes/.test(path) ? own : { ...own, frozen: true },
  ) as Autoencoder;
  const { states } = (await c.fit(model, rows, { standardize: false })).model as Autoencoder;

  // (v, z) is Gaussian, with z = Aᵀ v + a residual, and y = 0.3 + 1.5 z + noise.
  const A = t.solveLower(t.cholesky(c.kernel(kernel, options.inducing)), c.kernel(kernel, options.inducing, rows.x));
  const Kz = t.addToDiagonal(t.matmul(t.transpose(A), A), t.sub(1.31, t.sum(t.square(A), 0)));
  const L = t.cholesky(t.addToDiagonal(t.mul(2.25, Kz), t.tensor(0.2)));
  for (const [name, cross, prior] of [["values.0", A, 1], ["codes", Kz, 1.31]] as const) {
    const W = t.solveLower(L, t.mul(1.5, t.transpose(cross)));
    const [means, variances] = await c.evaluate([
      t.matmul(t.transpose(W), t.solveLower(L, t.sub(t.tensor(rows.y), 0.3))),
      t.sub(prior, t.sum(t.square(W), 0)),
    ]);
    const chain = await c.evaluate(states![name]);
    means.data.forEach((wanted, j) => {
      assertChainMean([...columnOf(chain, j)], wanted, `${name} ${j}`);
      assertClose(summary(columnOf(chain, j)).deviation ** 2 / variances.data[j], 1, 0.2, `${name} ${j}`);
    });
  }
});

Deno.test("autoencoder: it generates channels from the time alone, and fills a gap from the rest of its row", async () => {
  const [map, errors] = [randomRows(1, 8, 3, -1.5, 1.5), gaussians(2, 640)];
  const seen = (time: number) =>
    map.map(([a, b, level]) => Math.tanh(a * Math.sin(time) + b * Math.cos(1.7 * time) + level));
  const [x, held] = [[...linspace(0, 6, 80)], [...draws(3, 20, 0, 6)]];
  const y = x.map((time, i) => seen(time).map((own, j) => (i + j) % 9 ? own + 0.05 * errors[8 * i + j] : NaN));
  const fitted = await c.fit(c.coregional(c.autoencoder({ inducing: 12, ...one, warmup: 80 })), { x, y });
  const blank = rmse(
    held.flatMap(seen),
    held.flatMap(() => map.map((_, j) => summary(Float64Array.from(x, (own) => seen(own)[j])).mean)),
  );
  assert(rmse((await c.predict(fitted, held)).mean, held.flatMap(seen)) < 0.5 * blank);

  const [filled, given] = [await c.fillGaps(fitted, { x, y }), y.flat()];
  const gaps = (all: ArrayLike<number>) => Array.from(all).filter((_, at) => Number.isNaN(given[at]));
  assert(rmse(gaps(filled.mean), gaps(x.flatMap(seen))) < 0.5 * blank);
  assert(given.every((own, at) => Number.isNaN(own) ? filled.variance[at] > 0 : filled.mean[at] === own));

  const { states } = fitted.parts![0].model as Autoencoder;
  for (const name of [/lengthscale/, /^inducing/]) {
    const chain = columnOf(await c.evaluate(states![Object.keys(states!).find((path) => name.test(path))!]), 0);
    assertNotEquals(chain[0], chain.at(-1));
  }
});

Deno.test("autoencoder: trained on whole rows, it fills rows that have only one value", async () => {
  const [x, y] = [draws(1, 100), [...gaussians(2, 100)].map((own) => [own, -own, 2 * own])];
  const fitted = await c.fit(c.coregional(c.autoencoder({ prior: "normal", latent: 1, ...one, warmup: 80 })), { x, y });
  const { mean } = await c.fillGaps(fitted, { x: [0, 0], y: [[1, null, null], [null, 1, null]] });
  assertClose(mean, [1, -1, 2, -1, 1, -2], 0.2);
});

Deno.test("autoencoder: draws of the codes are smooth within a sequence, and have the marginals' spread", async () => {
  const rows = { x: t.tensor(data.x.map(([, time], i) => [i % 2, time])), y: batch.y };
  const x = t.tensor([[0, 9], [0, 9.01], [5, 9], [5, 9.01]]);
  for (const options of [{}, { prior: "exact" }, { sequences: true }] as const) {
    const drawn = await c.evaluate(drawCodes(started(options, rows), x, 2000, noise()));
    const [a, b, far, near] = [0, 1, 2, 3].map((j) => columnOf(drawn, j));
    assertClose([a, far].map((own) => summary(own).deviation ** 2), [1.31, 1.31], 0.1);
    assert(rmse(a, b) < 0.2 && rmse(far, near) < 0.2 && rmse(a, far) > 1.4);
  }
});

Deno.test("a convolution matches its definition when it keeps, halves or doubles the image", async () => {
  const [x, weights] = [draws(1, 4 * 4 * 2), draws(2, 18)];
  for (const side of [4, 2, 8]) {
    const [grown, stride] = [Math.max(side, 4), Math.max(1, 4 / side)];
    const pixel = (i: number, j: number, k: number) =>
      Math.min(i, j) < 0 || Math.max(i, j) >= grown
        ? 0
        : x[(Math.floor(4 * i / grown) * 4 + Math.floor(4 * j / grown)) * 2 + k];
    const wanted = Array.from(
      { length: side ** 2 },
      (_, at) =>
        weights.reduce((all, weight, tap) =>
          all +
          weight *
            pixel(
              stride * Math.floor(at / side) + Math.floor(tap / 6) - 1,
              stride * (at % side) + (tap >> 1) % 3 - 1,
              tap % 2,
            ), 0.5),
    );
    const ours = convolve(
      { height: 4, width: 4, size: [side, side] },
      t.tensor(x, [1, 32]),
      t.tensor(weights, [18, 1]),
      t.tensor([0.5]),
    );
    assertClose(await c.evaluate(ours), wanted, 1e-12);
  }
});

Deno.test("autoencoder: convolutional networks learn a moving spot, with a path for each sequence", async () => {
  const spot = ([sequence, time]: number[]) =>
    Array.from({ length: 20 }, (_, at) => Math.exp(-((at % 5 - 2 - (2 * sequence - 1) * time) ** 2) / 2));
  const x = [0, 1].flatMap((sequence) => [...linspace(-1.5, 1.5, 12)].map((time) => [sequence, time]));
  const options = { image: [4, 5], hidden: [4], latent: 1, inducing: 6, sequences: true, ...one, warmup: 40 };
  const fitted = await c.fit(c.coregional(c.autoencoder(options)), { x, y: x.map(spot) });
  const held = [[0, 1], [1, 1]];
  const { mean } = await c.predict(fitted, held);
  assert(rmse(mean, held.flatMap(spot)) < 0.3 * rmse(spot(held[0]), spot(held[1])));
  await assertRejects(
    () => c.fit(c.coregional(c.autoencoder(options)), table),
    RangeError,
    "one output for each pixel",
  );
});

testSlowly(
  "autoencoder: by default, a gap that its row says nothing of is filled with its whole variance",
  async () => {
    const [first, second, ...errors] = [1, 2, 3, 4, 5].map((seed) => gaussians(seed, 70));
    // The first two outputs are one number, and the last is another. The input says nothing.
    const y = first.map((at, i) => [at + 0.1 * errors[0][i], at + 0.1 * errors[1][i], second[i]]);
    const model = c.coregional(c.autoencoder({ chains: 1, warmup: 80, draws: 80 }));
    const fitted = await c.fit(model, { x: errors[2], y }, { check: false });
    const { mean, variance } = await c.fillGaps(fitted, { x: [0], y: [[1, null, null]] });
    assertClose(mean[1], 1, 0.15);
    assert(variance[1] < 0.1 && variance[2] > 0.5 && variance[2] < 1.6, `${variance}`);
  },
);
