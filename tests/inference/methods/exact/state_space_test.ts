import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../../../assert.ts";
import { draws, gaussians, linspace } from "../../../numbers.ts";
import { asGiven, scalar } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";
import { assertDrawsLikeExact, assertLikeExact, type KernelAt } from "./agreement.ts";

const x = draws(1, 50, 0, 10).map((time, i, all) => i % 10 === 9 ? all[i - 3] : time); // unsorted, with repeats
const y = gaussians(2, 50).map((error, i) => Math.sin(x[i]) + 0.2 * error);
const at = [[3.3], [12], [-1], [x[4]], [3.3]];
const season = (p: t.Operand) => c.periodic({ period: t.mul(2, p), lengthscale: p, variance: 0.7 });
const trend = c.matern32({ lengthscale: 4, variance: 2 });

const KERNELS: Record<string, KernelAt> = {
  matern12: (p) => c.matern12({ lengthscale: p, variance: p }),
  matern32: (p) => c.matern32({ lengthscale: p, variance: p }),
  matern52: (p) => c.matern52({ lengthscale: p, variance: p }),
  constant: (p) => c.constant({ variance: p }),
  linear: (p) => c.linear({ variance: p, origin: 2 }),
  periodic: season,
  "a sharp periodic": (p) => c.periodic({ period: p, lengthscale: 0.3 }),
  "a ringing oscillator": (p) => c.oscillator({ period: p, quality: t.mul(3, p) }),
  "a critically damped oscillator": (p) => c.oscillator({ period: 5, quality: t.div(p, 2.6) }),
  "an overdamped oscillator": (p) => c.oscillator({ period: p, quality: t.mul(0.1, p) }),
  secondOrderOU: (p) => c.secondOrderOU({ lengthscale: p, smoothing: t.mul(0.2, p) }),
  "sums and products": (p) =>
    c.sumOf(
      c.productOf(season(p), trend),
      c.productOf(c.sumOf(c.linear({ variance: 0.1 }), c.matern52({ lengthscale: p })), c.oscillator({ period: 3 })),
    ),
};

for (const [name, kernelAt] of Object.entries(KERNELS)) {
  Deno.test(`state-space equals exact for ${name}`, () => assertLikeExact(c.stateSpace, kernelAt, { x, y }, at));
}

Deno.test("state-space equals exact with known noise", () =>
  assertLikeExact(c.stateSpace, KERNELS.matern32, { x, y, noiseVariance: draws(3, 50, 0.01, 0.3).with(0, 1e-9) }, at));

Deno.test("state-space draws have the exact posterior's mean and covariance", () => {
  const options = { kernel: c.sumOf(trend, c.matern12({ variance: 0.1 }), c.linear()), noiseVariance: 0.05, mean: 1 };
  return assertDrawsLikeExact(c.stateSpace, options, { x, y }, [[3.3], [3.5], [12], [11], [-1], [3.3]]);
});

Deno.test("each component is its own term's posterior, and they add up to the prediction", async () => {
  const parts = [trend, season(1.3)];
  const kernel = c.sumOf(...parts);
  const shifted = y.map((own) => 10 * own + 50);
  const model = c.freeze(c.stateSpace({ kernel, noiseVariance: 0.05, mean: 48 }), "kernel", "mean", "likelihood");
  const fitted = await c.fit(model, { x, y: shifted });
  const [level, ...terms] = await c.components(fitted, at);
  assertEquals([level, ...terms].map(({ name }) => name), ["mean", "matern32", "periodic"]);
  const L = t.cholesky(t.addToDiagonal(c.kernel(kernel, x), t.tensor(0.05)));
  for (const [i, part] of parts.entries()) {
    const A = t.solveLower(L, c.kernel(part, x, at));
    const mean = t.matmul(t.transpose(A), t.solveLower(L, t.sub(t.tensor(shifted), 48)));
    const variance = t.sub(t.diagonal(c.kernel(part, at)), t.sum(t.square(A), 0));
    assertClose([terms[i].mean, terms[i].variance], await t.evaluate([mean, variance]), 1e-9);
  }
  assertClose(
    level.mean.map((own, i) => own + terms[0].mean[i] + terms[1].mean[i]),
    (await c.predict(fitted, at)).mean,
    1e-10,
  );
  await assertRejects(async () => c.components(await asGiven(c.exact(), { x, y }), at), TypeError, "state-space");
});

Deno.test("update gives the posterior of all the rows, wherever the new ones fall, and leaves the old model alone", async () => {
  const model = c.stateSpace({ kernel: trend, noiseVariance: 0.05 });
  const early = await asGiven(model, { x: x.slice(0, 30), y: y.slice(0, 30) });
  const before = await c.predict(early, at);
  const later = await c.update(await c.update(early, { x: x.slice(30, 49), y: y.slice(30, 49) }), {
    x: x[49],
    y: y[49],
  });
  const [ours, wanted] = [
    await c.predict(c.load(c.save(later)), at),
    await c.predict(await asGiven(model, { x, y }), at),
  ];
  assertClose([ours.mean, ours.variance], [wanted.mean, wanted.variance], 1e-11);
  assertEquals([later.rows, await c.predict(early, at)], [50, before]);
});

Deno.test("state-space refuses other kernels by name, several inputs and too large a state", async () => {
  assertThrows(
    () => c.stateSpace({ kernel: c.sumOf(trend, c.rbf()) }),
    TypeError,
    "The rbf kernel has no state-space form",
  );
  await assertRejects(() => c.fit(c.stateSpace(), { x: [[1, 2]], y: [1] }), RangeError, "one input");
  const huge = c.stateSpace({ kernel: c.productOf(season(1), season(1.1)), harmonics: 20 });
  await assertRejects(() => asGiven(huge, { x, y }), RangeError, "a state of 1681");
});

Deno.test("the oscillator is a Matérn 3/2 kernel at a quality of 1/2, and a damped cosine above it", async () => {
  const times = linspace(0, 6, 40);
  const row = (kernel: c.Kernel) => t.evaluate(c.kernel(kernel, [0], times));
  const lengthscale = Math.sqrt(3) * 4 / (2 * Math.PI);
  assertClose(await row(c.oscillator({ period: 4, quality: 0.5 })), await row(c.matern32({ lengthscale })), 1e-12);
  // Foreman-Mackey et al. (2017), equation 23, with ω = 1 and Q = 3.
  const eta = Math.sqrt(1 - 1 / 36);
  const wanted = times.map((s) => Math.exp(-s / 6) * (Math.cos(eta * s) + Math.sin(eta * s) / (6 * eta)));
  assertClose(await row(c.oscillator({ period: 2 * Math.PI, quality: 3 })), wanted, 1e-12);
});

for (const kind of ["matern12", "matern32", "matern52"] as const) {
  testSlowly(`with no options, state-space recovers a long ${kind} draw at timestamps`, async () => {
    const times = draws(5, 30_000, 0, 1).map((u, i) => 1.7e9 + 60 * (i + u));
    const prior = c.stateSpace({ kernel: c[kind]({ lengthscale: 900, variance: 4 }), mean: 0, noiseVariance: 1e12 });
    const { data } = await t.evaluate(c.sample(await asGiven(prior, { x: [0], y: [0] }), times, { key: c.key(6) }));
    const observed = { x: times, y: gaussians(7, 30_000).map((error, i) => data[i] + 0.1 * error) };
    const fitted = await c.fit(c.stateSpace(), observed);
    const found = await c.hyperparameters(fitted);
    assertEquals([fitted.model.kernel.kind, fitted.warnings], [kind, []]);
    assertClose(found["kernel.lengthscale"], 900, 0.15);
    const truth = c.stateSpace({ kernel: c[kind]({ lengthscale: 900, variance: 4 }), mean: 0, noiseVariance: 0.01 });
    assert(await scalar(c.elbo(fitted, observed)) > await scalar(c.elbo(truth, observed)) - 1);
  });
}
