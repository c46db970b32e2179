/** Warpings, and the model on them. */

import { methodOf } from "../../../../inference/methods/catalogue.ts";
import { bisquaresAt } from "../../../../inference/methods/nonstationary/bisquares.ts";
import type { Warped } from "../../../../inference/methods/nonstationary/warped.ts";
import { swell, warp } from "../../../../kernels/warping.ts";
import { drawsFrom } from "../../../../lib/random/draws.ts";
import { constrain, positive, real, unconstrain } from "../../../../lib/tensor/parameter.ts";
import { flatten, unflatten } from "../../../../lib/tensor/views.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertRejects, assertThrows } from "../../../assert.ts";
import { CPU, testModelOnBoth } from "../../../devices.ts";
import { draws, gaussians, linspace, randomRows, randomTensor, rmse } from "../../../numbers.ts";
import { asGiven, assertGradient, scalar, waveData } from "../../../problems.ts";
import { slowTest } from "../../../project.ts";

const [data, grid] = [waveData(24), randomRows(4, 5, 2, -1.5, 1.5)];
const kernel = c.matern12({ lengthscale: 0.4, variance: 1.3 });
const common = { kernel, noiseVariance: 0.1, mean: 0, side: 5, terms: 6, steepness: 10 };

/** `warping` with its weights moved at random. `copies` puts a leading axis on them. */
const shaken = (warping: c.Warping, size: number, copies: number[] = []) => ({
  ...warping,
  warps: warping.warps.map((own, i) => ({
    ...own,
    weights: real(t.add(own.weights.value, randomTensor(i + 1, [...copies, ...own.weights.value.shape], -size, size))),
  })),
});
async function started(options: c.WarpedOptions = {}) {
  const fitted = await asGiven(c.warped({ ...common, ...options }), data);
  return { ...fitted, model: { ...fitted.model, warping: shaken((fitted.model as Warped).warping!, 1) } as Warped };
}

const centres = linspace(-0.7, 0.7, 5).flatMap((b) => linspace(-0.7, 0.7, 5).map((a) => [a, b]));

testModelOnBoth("it is the dense GP whose kernel is that of its bisquares", async (target) => {
  const fitted = await started();
  const { data: u } = await c.evaluate(warp(fitted.model.warping!, t.tensor([...data.x, ...grid])));
  const A = t.tensor(
    Array.from(
      { length: 29 },
      (_, i) => centres.map(([a, b]) => Math.max(0, 1 - ((u[2 * i] - a) ** 2 + (u[2 * i + 1] - b) ** 2) / 0.49) ** 2),
    ),
  );
  const rows = t.matmul(A, t.cholesky(t.addToDiagonal(c.kernel(kernel, centres), t.tensor(1.3e-8))));
  const [prior, observed] = [c.gp(c.linear()), { x: t.slice(rows, 0, 24), y: data.y, noiseVariance: 0.1 }];
  const [ours, wanted] = [
    await c.predict(fitted, grid, target),
    await c.predict(c.conditional(prior, observed), t.slice(rows, 24, 29)),
  ];
  assertClose([ours.mean, ours.variance], [wanted.mean, wanted.variance], target === CPU ? 1e-9 : 1e-3);
  assertClose(await scalar(c.elbo(fitted, data)), await scalar(c.logMarginalLikelihood(prior, observed)), 1e-9);
});

Deno.test("warps at rest give the model with none, and an axial warp's scale is nothing to it", async () => {
  const [none, resting] = await Promise.all(
    [[], ["radial", "mobius", "axial"] as const].map((warps) =>
      asGiven(c.warped({ ...common, warps, terms: 1 }), data)
    ),
  );
  assertClose(await scalar(c.elbo(resting, data)), await scalar(c.elbo(none, data)), 1e-10);
  const { model } = await started({ warps: ["axial"] });
  const doubled = {
    ...model.warping!,
    warps: model.warping!.warps.map((own) => ({ ...own, weights: real(t.add(own.weights.value, 0.7)) })),
  };
  assertClose(
    await c.evaluate(bisquaresAt({ ...model, warping: doubled }, t.tensor(grid))),
    await c.evaluate(bisquaresAt(model, t.tensor(grid))),
    1e-12,
  );
});

const SIDE = linspace(-0.5, 0.5, 31);
const fine = t.tensor(SIDE.flatMap((a) => SIDE.map((b) => [a, b])));

/** The least Jacobian determinant of `map` on a fine grid, by differences. */
function leastDeterminant(map: (x: t.Tensor) => t.Tensor) {
  const [a, b] = [[1e-6, 0], [0, 1e-6]].map((step) => t.mul(1e6, t.sub(map(t.add(fine, t.tensor(step))), map(fine))));
  const cross = (p: t.Tensor, q: t.Tensor) => t.mul(t.slice(p, 0, 1, -1), t.slice(q, 1, 2, -1));
  return scalar(t.min(t.sub(cross(a, b), cross(b, a))));
}

Deno.test("a hundred random stacks never fold, though a swell past its limit does", async () => {
  const stacks = shaken(
    c.warping(fine, { warps: ["mobius", "axial", "radial", "mobius"], terms: 8, steepness: 20 }),
    4,
    [100],
  );
  assert(await leastDeterminant((x) => warp(stacks, x)) > 0);
  const swollen = (weight: number) => (x: t.Tensor) =>
    t.concat([...swell(t.tensor(weight), [0, 0], 8)([0, 1].map((j) => t.slice(x, j, j + 1, 1)))], 1);
  assert(await leastDeterminant(swollen(2.5)) < 0 && await leastDeterminant(swollen(2.2)) > 0);
  const [all, alone] = await c.evaluate([
    t.slice(warp(stacks, t.tensor(grid)), 0, 1, 1),
    warp(stacks, t.tensor(grid.slice(0, 1))),
  ]);
  assertClose(alone, all, 1e-12);
});

Deno.test("gradients through twelve layers and their rescalings match differences", async () => {
  const { model } = await started();
  const point = unconstrain(model);
  await assertGradient((own) => c.elbo(constrain(model, unflatten(own, point)), data), flatten(point));
});

Deno.test("as its Gaussian narrows, the bound is the likelihood less the KL", async () => {
  const [plain, { model }] = [await started(), await started({ inference: "variational", covariance: "full" })];
  const narrow = {
    ...model,
    spreads: model.spreads!.map((own) => own && { ...own, scale: positive(t.mul(1e-8, own.scale.value)) }),
  };
  const offsets = await c.evaluate(
    model.warping!.warps.slice(0, 3).map(({ kind, weights }) =>
      t.add(weights.value, kind === "axial" ? 3 : 1.5 - Math.LN2)
    ),
  );
  const kl = offsets.flatMap(({ data }) => [...data]).reduce(
    (total, own) => total + own * own / 8 - 0.5 - Math.log(0.5e-10),
    0,
  );
  assertClose(await scalar(c.elbo(narrow, data)), await scalar(c.elbo(plain, data)) - kl, 1e-9);
});

Deno.test("minibatches average to the whole objective, which the collapsed one bounds", async () => {
  for (const inference of ["map", "variational"] as const) {
    const { model: start } = await started({ inference, minibatch: true });
    const model = { ...start, top: { ...start.top, centre: real(randomTensor(1, [25])) } };
    const part = (first: number, end: number) =>
      methodOf(model).objective(
        model,
        { x: t.tensor(data.x.slice(first, end)), y: t.tensor(data.y.slice(first, end)) },
        { rows: 24, draws: drawsFrom(c.key(0)) },
      );
    assertClose(await scalar(t.div(t.add(part(0, 8), part(8, 16), part(16, 24)), 3)), await scalar(part(0, 24)), 1e-11);
    if (inference === "variational") {
      assert(await scalar(part(0, 24)) < await scalar(c.elbo(await started({ inference }), data)));
    }
  }
});

const [x, errors] = [draws(1, 150, -0.5, 0.5), gaussians(1, 150)];
const step = (at: number) => Math.abs(at) < 0.2 ? 0.5 : -0.5;
const rows = { x: x.map((at) => 1000 + 50 * at), y: x.map((at, i) => step(at) + 0.05 * errors[i]) };

Deno.test("any kernel can take a warping, in any units", async () => {
  const span = linspace(-0.45, 0.45, 181).filter((at) => Math.abs(Math.abs(at) - 0.2) > 0.02);
  const [bent, plain] = await Promise.all([c.transformed(c.rbf(), c.warping(rows.x)), c.rbf()].map(async (kernel) => {
    const fitted = c.load(c.save(await c.fit(c.exact({ kernel }), rows, { epochs: 60 })));
    return rmse((await c.predict(fitted, span.map((at) => 1000 + 50 * at))).mean, span.map(step));
  }));
  assert(bent < 0.8 * plain, `${bent}, ${plain}`);
});

Deno.test("beyond its basis it says so and gives the prior, and it refuses what it cannot warp", async () => {
  const fitted = await c.fit(c.warped({ side: 12 }), rows, { epochs: 30 });
  const [inside, outside] = [await c.predict(fitted, [1000]), await c.predict(fitted, [1e6])];
  assert(
    inside.warnings.length === 0 && outside.warnings[0].includes("beyond") &&
      outside.variance[0] > 20 * inside.variance[0],
  );
  await assertRejects(() => c.fit(c.warped(), { x: randomRows(1, 5, 3), y: gaussians(1, 5) }), RangeError, "use deep");
  assertThrows(() => c.warping(x, { warps: ["radial"] }), RangeError, "does not fit 1 inputs");
  assertThrows(() => c.warped({ warps: ["bend" as never] }), RangeError, "pass a list of");
});

slowTest({
  name: "on 300 rows of a curved front it beats the stationary model",
  async fn() {
    const front = ([a, b]: number[]) => Math.tanh(15 * (Math.hypot(a - 0.9, b + 0.6) - 1.2));
    const [x, errors, grid] = [randomRows(7, 300, 2), gaussians(8, 300), randomRows(9, 1000, 2)];
    const data = { x, y: x.map((row, i) => front(row) + 0.1 * errors[i]) };
    const errorOf = async (model: c.Model) =>
      rmse((await c.predict(await c.fit(model, data), grid)).mean, grid.map(front));
    const [bent, plain] = [await errorOf(c.warped()), await errorOf(c.exact())];
    assert(bent < plain, `${bent}, ${plain}`);
  },
});
