/** Against other libraries and numerical integration. `references/kernels.py` makes the numbers. */

import { stacked } from "../../inference/model/outputs.ts";
import { COVARIANCE } from "../../kernels/catalogue.ts";
import { differentiated } from "../../kernels/differentiated.ts";
import { parseKernel } from "../../kernels/expression.ts";
import * as c from "../../mod.ts";
import * as t from "../../tensor.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../assert.ts";
import { testModelOnBoth, testOnBoth } from "../devices.ts";
import { gaussians, linspace, randomTensor, rmse } from "../numbers.ts";
import { scalar, waveData } from "../problems.ts";
import reference from "../references/kernels.json" with { type: "json" };

const x = t.tensor(reference.x);
const affine = { lengthscale: 2, variance: 1.7, bias: 0.6 };
const lengthscale = [0.8, 1.5];
const KERNELS: Record<keyof typeof reference.matrices, [c.Kernel, t.Tensor?]> = {
  rationalQuadratic: [c.rationalQuadratic({ lengthscale: 0.8, variance: 1.7, alpha: 0.6 })],
  polynomial: [c.polynomial({ ...affine, degree: 3 })],
  arcCosine0: [c.arcCosine({ ...affine, order: 0 })],
  arcCosine1: [c.arcCosine({ ...affine, order: 1 })],
  arcCosine2: [c.arcCosine({ ...affine, order: 2 })],
  spectralMixture: [
    c.spectralMixture({ variances: [1.7, 0.4], frequencies: [0.1, 0.9], lengthscales: [0.8, 3] }),
    t.slice(x, 0, 1, 1),
  ],
  gibbsShared: [c.gibbs({ lengthscale: 1.5, stretch: (at) => t.mul(0.3, t.slice(at, 0, 1, 1)) })],
  gibbsEach: [c.gibbs({ lengthscale: 1.5, stretch: (at) => t.mul(0.3, at) })],
  changePoint: [c.changePoint(c.rbf(), c.matern12(), { location: 0.3, width: 0.5, column: 1 })],
  onColumns: [c.onColumns(c.rbf({ lengthscale: 0.8 }), [1])],
  transformed: [c.transformed(c.rbf({ lengthscale: 0.8 }), t.sin)],
  rbfWithGradient: [differentiated(c.rbf({ lengthscale })), stacked(x, 3)],
  matern52WithGradient: [differentiated(c.matern52({ lengthscale })), stacked(x, 3)],
};

for (const [name, [k, rows = x]] of Object.entries(KERNELS)) {
  testOnBoth(`${name} matches its reference, with its diagonal`, async (target) => {
    const expected = reference.matrices[name as keyof typeof KERNELS];
    const [own, cross, diagonal] = await c.evaluate([
      c.kernel(k, rows),
      c.kernel(k, rows, t.mul(1, rows)),
      COVARIANCE.diagonal(k, rows),
    ], target);
    const tolerance = target.device === "cpu" ? name === "arcCosine0" ? 1e-7 : 1e-10 : 1e-5; // GPJax takes an arc cosine of 1
    assertClose([own, cross], [expected, expected], tolerance);
    assertClose(diagonal, expected.map((row, i) => row[i]), tolerance);
  });
}

testOnBoth("laplacian is the exponential of minus the L1 distance in lengthscales", async (target) => {
  const distance = (a, b) => Math.abs(a[0] - b[0]) / lengthscale[0] + Math.abs(a[1] - b[1]) / lengthscale[1];
  assertClose(
    await c.evaluate(c.kernel(c.laplacian({ lengthscale, variance: 1.7 }), t.add(x, 1e6)), target),
    reference.x.map((a) => reference.x.map((b) => 1.7 * Math.exp(-distance(a, b)))),
    1e-5,
  );
});

Deno.test("random features converge to each kernel that has them", async () => {
  const others = [
    c.rbf({ lengthscale }),
    c.matern12(),
    c.laplacian({ lengthscale }),
    c.matern32(),
    c.matern52({ variance: 2 }),
    c.productOf(c.periodic({ period: 3 }), c.linear()),
  ];
  const skipped = ["gibbsShared", "gibbsEach", "matern52WithGradient"];
  const all = [
    ...Object.entries(KERNELS).filter(([name]) => !skipped.includes(name)).map(([, pair]) => pair),
    ...others.map((k) => [k] as const),
  ];
  for (const [k, rows = x] of all) {
    const [approximate, exact] = await c.evaluate(
      [c.fourierFeatures(k, { key: c.key(1), count: 200_000 }), k].map((own) => c.kernel(own, rows)),
    );
    assertClose(approximate, exact, k.kind === "polynomial" ? 0.05 : 0.02, k.kind);
  }
  assertThrows(
    () => c.kernel(c.fourierFeatures(c.gibbs(), { key: c.key(1) }), x),
    TypeError,
    "gibbs kernel has no random features",
  );
});

Deno.test("a network is its layers, in a kernel and as a mean", async () => {
  const net = c.network([2, 3, 1], { key: c.key(2), activation: "relu" });
  const [first, second] = net.layers.map(({ weights }) => weights.value);
  const byHand = t.matmul(t.maximum(t.add(t.matmul(x, first), net.layers[0].bias.value), 0), second);
  assertClose(
    await c.evaluate(c.kernel(c.transformed(c.rbf(), net), x)),
    await c.evaluate(c.kernel(c.rbf(), byHand)),
    1e-14,
  );
  assertClose((await c.predict(c.gp(c.rbf(), { mean: net }), x)).mean, await c.evaluate(byHand), 1e-14);
  assertThrows(() => c.kernel(c.transformed(c.rbf(), net), [1, 2]), RangeError, "make its first size 1");
});

const data = waveData(60);
const stretched = { x: data.x.map(([a, b]) => [5 + 2 * a, 0.5 * b]), y: data.y.map((y) => 3 * y + 5) };

Deno.test("given hyperparameters, and transforms that are functions, keep the caller's units in fit()", async () => {
  const given = { lengthscale: 2, variance: 3 };
  const kernel = c.sumOf(
    c.changePoint(c.onColumns(c.rbf(given), [1]), c.polynomial({ ...affine, origin: 1 }), { location: 4, width: 0.7 }),
    c.transformed(c.rationalQuadratic({ ...given, alpha: 2 }), t.sin),
    c.gibbs({ ...given, stretch: t.cos }),
    c.arcCosine({ ...affine, origin: [4, 0] }),
    c.spectralMixture({ frequencies: [[0.3, 0.1]], lengthscales: [2], variances: [1] }),
  );
  const mean = c.linearMean({ slope: [0.2, -1], intercept: 3 });
  const fitted = await c.fit(c.exact({ kernel, mean, noiseVariance: 0.2 }), stretched, { epochs: 0 });
  const evidence = c.logMarginalLikelihood(c.gp(kernel, { mean }), { ...stretched, noiseVariance: 0.2 });
  assertClose(await scalar(c.elbo(fitted, stretched)), await scalar(evidence), 1e-10);
});

testModelOnBoth("every kernel and mean trains from its defaults, and survives a file", async (target) => {
  const kernel = c.sumOf(
    parseKernel(
      "changePoint(rationalQuadratic, gibbs, column=1) + polynomial(columns=1) + arcCosine + spectralMixture(components=2)",
    ),
    c.fourierFeatures(c.transformed(c.matern32(), c.network([2, 4, 2])), { key: c.key(1), count: 16 }),
  );
  const mean = target.device === "cpu" ? c.linearMean() : c.network([2, 3, 1]);
  const fitted = await c.fit(c.svgp({ kernel, mean, inducing: 20 }), stretched, { ...target, epochs: 60 });
  const prediction = await c.predict(fitted, stretched.x, target);
  assert(rmse(prediction.mean, stretched.y) < 0.6, `${rmse(prediction.mean, stretched.y)}`);
  assertEquals(await c.predict(c.load(c.save(fitted)), stretched.x, target), prediction);
});

Deno.test("periods and frequencies start from the data, so that patterns are carried on", async () => {
  const [times, later, noise] = [linspace(1000, 1060, 240), linspace(1061, 1075, 30), gaussians(1, 240)];
  const f = (at: number) => Math.sin(2 * Math.PI * at / 3.7) + 0.02 * at;
  for (const kernel of [c.sumOf(c.periodic(), c.linear()), c.spectralMixture({ components: 2 })]) {
    const fitted = await c.fit(c.exact({ kernel }), { x: times, y: times.map((at, i) => f(at) + 0.1 * noise[i]) });
    assert(rmse((await c.predict(fitted, later)).mean, later.map(f)) < 0.15);
  }
});

Deno.test("a user's kernel is checked, and load() asks for it by name", async () => {
  const dot = c.defineKernel(
    "dot",
    { variance: { unit: "variance" } },
    ({ variance }, a, b) => t.mul(variance, t.matmul(a, t.transpose(b))),
  );
  assertClose(
    await c.evaluate(c.kernel(dot({ variance: 3 }), x)),
    await c.evaluate(c.kernel(c.linear({ variance: 3 }), x)),
    1e-14,
  );
  const fitted = await c.fit(c.exact({ kernel: c.transformed(dot(), t.tanh) }), data, { epochs: 3 });
  assertThrows(
    () => c.load(c.save(fitted), { definitions: [t.tanh] }),
    c.ModelFileError,
    '"dot", which is not built in',
  );
  assertEquals(await c.predict(c.load(c.save(fitted), { definitions: [t.tanh, dot] }), x), await c.predict(fitted, x));
  assertThrows(() => c.kernel(c.defineKernel("flat", {}, () => randomTensor(1, [4]))(), x), TypeError, "return [4, 4]");
  const nameless = await c.fit(c.exact({ kernel: c.transformed(c.rbf(), (at) => at) }), data, { epochs: 0 });
  assertThrows(() => c.save(nameless), TypeError, "declare it as a named function");
  await assertRejects(
    () => c.fit(c.exact({ kernel: c.onColumns(c.rbf(), [2]) }), data),
    RangeError,
    "columns count from 0",
  );
});
