import { maxMinOrder } from "../../../../lib/spatial/ordering.ts";
import * as c from "../../../../mod.ts";
import * as t from "../../../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../../../assert.ts";
import { draws, gaussians, randomRows, rmse } from "../../../numbers.ts";
import { asGiven, scalar, wave, waveData } from "../../../problems.ts";
import { testSlowly } from "../../../project.ts";
import { assertDrawsLikeExact, assertLikeExact, type Create, type KernelAt } from "./agreement.ts";

const data = waveData(50);
const at = [...randomRows(9, 3, 2, -3, 3), data.x[4]];
const whole: Create = (options) => c.vecchia({ ...options, neighbors: 50 });
const plain = { kernel: c.matern32({ lengthscale: 1.2, variance: 1.5 }), noiseVariance: 0.05, mean: 0.3 };

const KERNELS: Record<string, KernelAt> = {
  matern52: (p) => c.matern52({ lengthscale: t.mul(p, t.tensor([1, 3])), variance: p }),
  "a sum": (p) =>
    c.sumOf(c.rbf({ lengthscale: p }), c.onColumns(c.linear({ variance: p }), [1]), c.white({ variance: 0.01 })),
};
for (const [name, kernelAt] of Object.entries(KERNELS)) {
  Deno.test(`with all earlier rows, vecchia equals exact for ${name}`, () =>
    assertLikeExact(whole, kernelAt, data, at));
}

Deno.test("so it does with known noise and repeated rows", () => {
  const repeated = { x: data.x.with(3, data.x[9]), y: data.y, noiseVariance: draws(3, 50, 0.01, 0.3) };
  return assertLikeExact(whole, KERNELS.matern52, repeated, at);
});

Deno.test("with few neighbours, the evidence is the product of dense conditionals, in the lengthscales' geometry", async () => {
  const prior = c.gp(c.matern32({ lengthscale: [0.5, 4] }));
  const places = data.x.map(([a, b]) => [a / 0.5, b / 4]);
  const order = [...maxMinOrder(t.tensor(places))];
  const densityOf = (rows: number[]) =>
    rows.length === 0 ? 0 : c.logMarginalLikelihood(prior, {
      x: rows.map((i) => data.x[i]),
      y: rows.map((i) => data.y[i]),
      noiseVariance: 0.05,
    });
  const terms = order.map((row, rank) => {
    const distance = (other: number) => Math.hypot(...places[row].map((own, j) => own - places[other][j]));
    const parents = order.slice(0, rank).sort((a, b) => distance(a) - distance(b)).slice(0, 4);
    return t.sub(densityOf([...parents, row]), densityOf(parents));
  });
  const model = c.vecchia({ kernel: (prior as c.Prior).kernel, mean: 0, noiseVariance: 0.05, neighbors: 4 });
  assertClose(await scalar(c.elbo(model, data)), await scalar(t.add(0, ...terms)), 1e-11);
});

Deno.test("vecchia's joint draws have the exact posterior's mean and covariance", () =>
  assertDrawsLikeExact(whole, plain, data, [[0, 0], [0.2, 0.1], [3, 3], [3.2, 2.9], [0, 0]]));

Deno.test("the default trend is the generalised least-squares line, under its weak prior", async () => {
  const fitted = await asGiven(c.vecchia({ ...plain, mean: undefined, neighbors: 50 }), data);
  const X = t.tensor(data.x.map((row) => [1, ...row]));
  const solved = t.choleskySolve(t.cholesky(t.addToDiagonal(c.kernel(plain.kernel, data.x), t.tensor(0.05))), X);
  const precision = t.addToDiagonal(t.matmul(t.transpose(X), solved), t.tensor([0.01, 2, 2]));
  const best = t.choleskySolve(t.cholesky(precision), t.matmul(t.transpose(solved), t.tensor(data.y)));
  const found = await c.hyperparameters(fitted);
  assertClose([found["mean.level"], found["mean.slope"]], await t.evaluate(best), 1e-9);
});

Deno.test("the middle of a hole hears from its whole rim, and alike in any batch", async () => {
  const x = randomRows(1, 1500, 2, -2, 2).filter((row) => Math.hypot(...row) > 1.2);
  const y = x.map(([a, b]) => 3 * a + Math.sin(2 * b));
  const options = { kernel: c.matern12({ lengthscale: 4, variance: 9 }), noiseVariance: 0.01, mean: 0 };
  const inside = [[0.5, 0], [-0.4, 0.3], [0.1, -0.6]];
  const fitted = await asGiven(c.vecchia({ ...options, neighbors: 15 }), { x, y });
  const ours = await c.predict(fitted, inside);
  const wanted = await c.predict(await asGiven(c.exact(options), { x, y }), inside);
  assert(ours.mean.every((own, i) => Math.abs(own - wanted.mean[i]) < 0.15 * Math.sqrt(wanted.variance[i])));
  assertClose(ours.variance, wanted.variance, 0.05);
  assertClose((await c.predict(fitted, [inside[1]])).mean, ours.mean[1], 1e-12);
});

Deno.test("on the sphere the kernel is one of the chord, with one lengthscale for the place and one for time", async () => {
  const kernel = c.onSphere(c.matern12({ lengthscale: [40, 2] }), [1, 2]);
  const chord = (degrees: number) => 2 * Math.sin(degrees * Math.PI / 360) * 180 / Math.PI;
  const others = [[0, -179, 0], [0, 179, 90], [3, 179, 0], [0, 539, -30]];
  const wanted = [chord(2) / 40, chord(90) / 40, 1.5, chord(30) / 40].map((r) => Math.exp(-r));
  assertClose(await t.evaluate(c.kernel(kernel, [[0, 179, 0]], others)), wanted, 1e-12);
});

Deno.test("a map has no seam: turning the globe changes no prediction", async () => {
  const places = randomRows(1, 300, 2, -30, 30);
  const y = gaussians(2, 300).map((error, i) => wave(places[i].map((own) => own / 15)) + 0.1 * error);
  const predictions = async (turn: number) => {
    const turned = ([longitude, latitude]: number[]) => [(longitude + turn + 540) % 360 - 180, latitude];
    const kernel = c.matern32({ lengthscale: 20 });
    const model = c.freeze(
      c.vecchia({ kernel, noiseVariance: 0.01, neighbors: 8, coordinates: [0, 1] }),
      "kernel",
      "likelihood",
    );
    const fitted = await c.fit(model, { x: places.map(turned), y }, { search: false });
    const { mean, variance } = await c.predict(fitted, [[0.01, 5], [-0.01, 5], [90, 89]].map(turned));
    return [mean, variance];
  };
  assertClose(await predictions(180), await predictions(0), 1e-8);
  const swapped = { x: places.map(([a, b]) => [a, 4 * b]), y };
  await assertRejects(() => c.fit(c.vecchia({ coordinates: [0, 1] }), swapped), RangeError, "A latitude is");
});

/** The mode and the variance of Laplace's approximation at `at`, by dense Newton steps. */
async function denseLaplace(y: number[], derivatives: (f: number, y: number) => [slope: number, curvature: number]) {
  let f: Float64Array = new Float64Array(y.length).fill(0.3);
  let posterior = c.gp(plain.kernel);
  for (let step = 0; step < 25; step++) {
    const each = y.map((own, i) => derivatives(f[i], own));
    const sites = { x: data.x, y: each.map(([g, w], i) => f[i] + g / w), noiseVariance: each.map(([, w]) => 1 / w) };
    posterior = c.conditional(c.gp(plain.kernel, { mean: 0.3 }), sites);
    f = (await c.predict(posterior, data.x)).mean;
  }
  return c.predict(posterior, at);
}

const sigmoid = (f: number) => 1 / (1 + Math.exp(-f));
for (
  const [likelihood, y, derivatives] of [
    [c.poisson(), data.y.map((own) => Math.floor(Math.exp(own))), (f, y) => [y - Math.exp(f), Math.exp(f)]],
    [
      c.bernoulli({ link: "logit" }),
      data.y.map((own) => Number(own > 0)),
      (f, y) => [y - sigmoid(f), sigmoid(f) * sigmoid(-f)],
    ],
  ] as [c.Likelihood, number[], Parameters<typeof denseLaplace>[1]][]
) {
  Deno.test(`with all earlier rows, ${likelihood.kind} gets the dense Laplace approximation`, async () => {
    const fitted = await asGiven(whole({ kernel: plain.kernel, mean: 0.3, likelihood }), { x: data.x, y });
    const [ours, wanted] = [await c.predict(c.load(c.save(fitted)), at), await denseLaplace(y, derivatives)];
    assertClose([ours.mean, ours.variance], [wanted.mean, wanted.variance], 1e-4);
    assertThrows(() => c.elbo(fitted, { x: at, y: y.slice(0, 4) }), RangeError, "the rows that it was fitted to");
  });
}

Deno.test("vecchia refuses a likelihood without one smooth peak", () => {
  for (const likelihood of [c.studentT(), c.heteroscedastic(), c.robustMax(), c.bernoulli({ link: "step" })]) {
    assertThrows(() => c.vecchia({ likelihood }), TypeError, "use svgp");
  }
});

const field = ([a, b]: number[]) => 1.5 * Math.sin(3 * a) * Math.cos(2 * b);

testSlowly(
  "with no options, vecchia learns counts, and three classes, nearly as well as the truth knows them",
  async () => {
    const [x, uniforms] = [randomRows(1, 4000, 2, -2, 2), draws(2, 4000, 0, 1)];
    const chances = {
      counts: (row: number[]) => {
        const rate = Math.exp(1 + field(row));
        return Array.from({ length: 60 }).reduce<number[]>(
          (all, _, k) => [...all, k ? all[k - 1] * rate / k : Math.exp(-rate)],
          [],
        );
      },
      classes: (row: number[]) => {
        const weights = [2 * field(row), -2 * field(row), row[0]].map(Math.exp);
        return weights.map((own) => own / (weights[0] + weights[1] + weights[2]));
      },
    };
    for (const [likelihood, of] of [[c.poisson(), chances.counts], [c.softmax(), chances.classes]] as const) {
      const y = x.map((row, i) => {
        let left = uniforms[i];
        return of(row).findIndex((chance) => (left -= chance) < 0);
      });
      const fitted = await c.fit(c.vecchia({ likelihood }), { x: x.slice(1000), y: y.slice(1000) });
      const { nll } = await c.score(fitted, { x: x.slice(0, 1000), y: y.slice(0, 1000) });
      const best = y.slice(0, 1000).reduce((total, own, i) => total - Math.log(of(x[i])[own]) / 1000, 0);
      assert(nll < best + 0.05, `${likelihood.kind}: ${nll} against ${best}`);
      assertEquals(fitted.warnings, []);
      const { shape } = await t.evaluate(c.sample(fitted, at, { key: c.key(0), count: 2 }));
      assertEquals(shape, likelihood.kind === "softmax" ? [2, 4, 3] : [2, 4]);
    }
  },
);

testSlowly("neighbours follow the lengthscales, so idle inputs cost little", async () => {
  const [x, errors] = [randomRows(1, 7000, 10, -2, 2), gaussians(2, 7000)];
  const y = x.map((row, i) => field(row) + 0.05 * errors[i]);
  const fitted = await c.fit(c.vecchia(), { x: x.slice(1000), y: y.slice(1000) });
  assertEquals(fitted.model.kernel.kind, "matern52");
  const error = rmse((await c.predict(fitted, x.slice(0, 1000))).mean, x.slice(0, 1000).map(field));
  assert(error < 0.02, `${error}`);
});
