/** The identities of coupled posteriors. */

import { propagate } from "../../../../inference/methods/deep/composition.ts";
import {
  conditionals,
  coupledDivergence,
  coupledValues,
  propagateCoupled,
} from "../../../../inference/methods/deep/coupled.ts";
import type { MeanField } from "../../../../inference/methods/deep/deep.ts";
import { givenValues } from "../../../../inference/methods/deep/stack.ts";
import { coupledOf, type Structured, withCoupling } from "../../../../inference/methods/deep/structured.ts";
import { trainable } from "../../../../inference/methods/sparse/inducing.ts";
import { loadings, marginalsOf } from "../../../../inference/process/process.ts";
import { materialize } from "../../../../lib/backend/evaluate.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { constrain, unconstrain } from "../../../../lib/tensor/parameter.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals } from "../../../assert.ts";
import { CPU, testModelOnBoth } from "../../../devices.ts";
import { scalar, waveData } from "../../../problems.ts";
import { batch, common, grid, objectiveOf, shaken, summary } from "./support.ts";

const options = { ...common, depth: 3, width: 2, samples: 3 };
const [M, T] = [4, 5];

/** A fitted `deep` model as a coupled one with the same distribution. */
async function coupledFrom(fitted: c.Fitted, coupling: Structured["coupling"]) {
  const model = withCoupling({ ...fitted.model, kind: "structured-deep", coupling, sampled: false } as Structured);
  return { ...fitted, kind: model.kind, model: (await materialize(model, { device: "cpu" })).value };
}

/** The dense mean and factor of a model. */
function dense(model: Structured) {
  const { means, blocks } = coupledOf(model);
  const rows = blocks.map((row) => t.concat(Array.from({ length: T }, (_, j) => row[j] ?? t.zeros([M, M])), 1));
  return { mean: t.concat(means.map((mean) => t.reshape(mean, [-1]))), factor: t.concat(rows) };
}

testModelOnBoth("with no coupling yet, it has deep's bound and predictions", async (target) => {
  for (const whitened of target === CPU ? [true, false] : [true]) {
    const plain = await shaken<MeanField>(c.deep({ ...options, whitened, components: 6 }));
    const all = async (fitted: c.Fitted, device: c.DeviceOptions) => {
      const { mean, variance } = await c.predict(fitted, grid, device);
      return [mean, variance, await c.evaluate(t.div(objectiveOf(fitted.model), 100), device)];
    };
    for (const coupling of target === CPU ? ["star", "full"] as const : ["star"] as const) {
      assertClose(
        await all(await coupledFrom(plain, coupling), target),
        await all(plain, CPU),
        target === CPU ? 1e-9 : 1e-3,
      );
    }
  }
});

const star = (await shaken<Structured>(c.structuredDeep(options), /spread|weights|links|variational/, 0.6)).model;

Deno.test("stripes and arrow equal the full coupling with the same factor, and the KL is the dense one", async () => {
  const layers = (model: Structured) => model.layers.map(({ weights: _, spread: __, ...layer }) => layer);
  const asFull = (model: Structured) => ({
    ...model,
    coupling: "full",
    layers: layers(model),
    variational: trainable(dense(model)),
  });
  const [ours, wanted] = await c.evaluate(
    [(model: Structured) => model, asFull].map((form) =>
      t.valueAndGrad((at: t.Tensor[]) => objectiveOf(form(constrain(star, at))))(unconstrain(star))
    ),
  );
  assertClose([ours.value, ours.gradient], [wanted.value, wanted.gradient], 1e-9);

  const { mean, factor } = dense(star);
  const covariance = t.matmul(factor, t.transpose(factor));
  const kl = t.sub(
    t.mul(0.5, t.add(t.sum(t.diagonal(covariance)), t.sum(t.square(mean)), -M * T)),
    t.logDetTriangular(t.cholesky(covariance)),
  );
  assertClose(await scalar(coupledDivergence(coupledOf(star))), await scalar(kl), 1e-8);
});

Deno.test("only the blocks of the pattern are stored", async () => {
  const stored = async (coupling: Structured["coupling"]) =>
    11 + (await shaken<Structured>(c.structuredDeep({ ...common, depth: 3, coupling }), /^$/)).model.links!.length;
  assertEquals([await stored("star"), await stored("stripes"), await stored("arrow"), await stored([[7, 0], [1, 2]])], [
    26,
    16,
    21,
    13,
  ]);
});

Deno.test("along a path, the conditional densities multiply to the dense joint one", async () => {
  const { model } = await shaken<Structured>(c.structuredDeep({ ...options, coupling: "full" }), /variational/, 0.6);
  for (const own of [model, star]) {
    const [coupled, x, used] = [coupledOf(own), t.slice(batch.x, 0, 1), [] as t.Tensor[]];
    const noise = drawsFrom(c.key(1));
    const each = conditionals(coupled, x, 1, (shape) => used[used.push(noise(shape)) - 1]);
    const [means, variances] = (["mean", "variance"] as const).map((name) =>
      t.concat(each.map((one) => t.reshape(one[name], [1])))
    );
    const epsilon = t.concat([...used.map((one) => t.reshape(one, [-1])), t.tensor([0.7])]);
    const f = t.add(means, t.mul(t.sqrt(variances), epsilon));
    const chained = t.sum(t.mul(-0.5, t.add(t.square(epsilon), t.log(t.mul(2 * Math.PI, variances)))));

    const inputs = [x, t.add(x, t.slice(f, 0, 2)), t.add(x, t.slice(f, 0, 2), t.slice(f, 2, 4))];
    const parts = [0, 0, 1, 1, 2].map((l, i) => {
      const { A } = loadings(coupled.bases[l], inputs[l]);
      const row = t.reshape(t.mul(t.expandDims(t.equal(t.arange(T), i), 1), t.transpose(A)), [1, -1]);
      return { row, left: t.sub(marginalsOf(coupled.bases[l].parent, inputs[l]).variance, t.sum(t.square(A))) };
    });
    const [map, q] = [t.concat(parts.map(({ row }) => row)), dense(own)];
    const root = t.matmul(map, q.factor);
    const covariance = t.addToDiagonal(t.matmul(root, t.transpose(root)), t.concat(parts.map(({ left }) => left)));
    assertClose(
      await scalar(chained),
      await scalar(t.gaussianLogDensity(t.sub(f, t.matmul(map, q.mean)), covariance)),
      1e-9,
    );
  }
});

Deno.test("integrating the inducing values out gives the moments that drawing them does", async () => {
  const [count, x, coupled] = [1_000_000, t.slice(batch.x, 0, 1), coupledOf(star)];
  const noise = drawsFrom(c.key(1));
  const both = [
    propagateCoupled(coupled, x, count, noise),
    propagate(givenValues(star, coupledValues(coupled, count, noise)), x, count, noise),
  ];
  const moments = await c.evaluate(both.map(({ mean, variance }) => [mean, t.add(t.square(mean), variance)]));
  for (const i of [0, 1]) {
    const [ours, drawn] = moments.map((own) => summary(own[i].data));
    assert(Math.abs(ours.mean - drawn.mean) < 4 * Math.hypot(ours.error, drawn.error), `${ours.mean}, ${drawn.mean}`);
  }
});

Deno.test("from a trained deep model, coupling raises the bound, which is steadier than with drawn values", async () => {
  const rows = waveData(60, 1, 0.3);
  const plain = await c.fit(c.deep({ inducing: 6, width: 2 }), rows, { epochs: 1500, regularize: false, check: false });
  const bounds = async ({ model, ...fitted }: c.Fitted, more = {}) => {
    const own = { ...fitted, model: { ...model, samples: 200, ...more } };
    return summary(
      Float64Array.from(
        await c.evaluate([1, 2, 3, 4, 5, 6].map((seed) => c.elbo(own, rows, { key: c.key(seed) }))),
        ({ data }) => data[0],
      ),
    );
  };
  const before = await bounds(plain);
  for (const coupling of ["star", "full"] as const) {
    const fitted = await c.fit(await coupledFrom(plain, coupling), rows, {
      epochs: 1000,
      learningRate: 0.005,
      regularize: false,
    });
    const after = await bounds(fitted);
    assert(after.mean >= before.mean, `${coupling}: ${after.mean} against ${before.mean}`);
    assert(await scalar(t.max(t.abs(coupledOf(fitted.model as Structured).blocks[2][0]!))) > 0.01);
    if (coupling === "star") assert(after.deviation < (await bounds(fitted, { sampled: true })).deviation);
  }
});
