import * as c from "../../mod.ts";
import { assert, assertClose, assertEquals, assertNotEquals, assertRejects, assertThrows } from "../assert.ts";
import { linspace, rmse } from "../numbers.ts";
import { scalar, waveData } from "../problems.ts";

const data = waveData(100);
const stretched = { x: data.x.map(([a, b]) => [50 + 20 * a, 0.1 * b]), y: data.y.map((y) => 30 * y + 500) };

Deno.test("hyperparameters given to a model mean what they mean to gp()", async () => {
  const kernel = c.sumOf(
    c.productOf(c.periodic({ period: [60, 2], lengthscale: 2, variance: 40 }), c.rbf({ lengthscale: 30, variance: 5 })),
    c.linear({ variance: [0.1, 900], origin: 3 }),
    c.white({ variance: 2 }),
  );
  const fitted = await c.fit(c.exact({ kernel, mean: 480, noiseVariance: 9 }), stretched, { epochs: 0 });
  const evidence = c.logMarginalLikelihood(c.gp(kernel, { mean: 480 }), { ...stretched, noiseVariance: 9 });
  assertClose(await scalar(c.elbo(fitted, stretched)), await scalar(evidence), 1e-10);
  const found = await c.hyperparameters(fitted);
  assertClose(
    [found["kernel.parts.0.parts.1.lengthscale"], found["kernel.parts.0.parts.0.period"]],
    [30, 60, 2],
    1e-12,
  );
});

Deno.test("what hyperparameters() reports rebuilds the fitted posterior", async () => {
  for (
    const [kernel, count] of [[c.rbf(), 2], [c.rbf({ lengthscale: 10 }), 1], [c.rbf({ isotropic: true }), 2]] as const
  ) {
    const fitted = await c.fit(c.exact({ kernel }), stretched, { epochs: 8 });
    const found = await c.hyperparameters(fitted);
    assertEquals(found["kernel.lengthscale"].length, count);
    const k = c.rbf({ lengthscale: found["kernel.lengthscale"], variance: found["kernel.variance"] });
    const [noiseVariance] = found["likelihood.noiseVariance"];
    const posterior = c.conditional(c.gp(k, { mean: found["mean.level"] }), { ...stretched, noiseVariance });
    const [byHand, direct] = [await c.predict(posterior, stretched.x), await c.predict(fitted, stretched.x)];
    assertClose(direct.mean, byHand.mean, 1e-9);
    assertClose(direct.observationVariance, byHand.variance.map((v) => v + noiseVariance), 1e-7);
  }
});

Deno.test("frozen parameters stay, and a wrong path lists the right ones", async () => {
  const model = c.freeze(
    c.svgp({ inducing: 5, kernel: c.rbf({ variance: 700 }), noiseVariance: 4 }),
    "kernel.variance",
    "likelihood",
  );
  const found = await c.hyperparameters(await c.fit(model, stretched, { epochs: 20 }));
  assertClose([found["kernel.variance"], found["likelihood.noiseVariance"]], [700, 4], 1e-12);
  assertThrows(() => c.freeze(model, "kernel.length"), RangeError, "choose from kernel.lengthscale, kernel.variance");
  assertEquals((await c.fit(c.freeze(c.exact(), "kernel", "mean", "likelihood"), data)).steps, 0);
});

Deno.test("the default start finds fast wiggles", async () => {
  const x = linspace(0, 1, 200);
  const f = (at: number) => Math.sin(120 * at);
  const fitted = await c.fit(c.exact({ kernel: c.rbf() }), { x, y: x.map(f) });
  const between = x.slice(1).map((at) => at - 0.002);
  assert(rmse((await c.predict(fitted, between)).mean, between.map(f)) < 0.01);
});

Deno.test("progress is reported in order, in the units of elbo()", async () => {
  const seen: c.Progress[] = [];
  await c.fit(c.svgp({ inducing: 5 }), data, { epochs: 30, batch: 30, onProgress: (progress) => seen.push(progress) });
  assertEquals(seen.map(({ step, steps }) => [step, steps]), [[50, 120], [100, 120], [120, 120]]);
  const fitted = await c.fit(c.exact(), stretched, {
    regularize: false,
    onProgress: (progress) => seen.push(progress),
  });
  assertClose(seen.at(-1)!.objective * 100, await scalar(c.elbo(fitted, stretched)), 1e-9);
  assertEquals(fitted.ending, "converged");
});

Deno.test("a signal ends training, and fit() goes on from the model so far", async () => {
  const controller = new AbortController();
  const options = { epochs: 1e6, signal: controller.signal, onProgress: () => controller.abort() };
  const early = await c.fit(c.svgp({ inducing: 10 }), data, options);
  assertEquals([early.ending, early.steps], ["aborted", 50]);
  await assertRejects(() => c.fit(c.exact(), data, options), DOMException, "abort");
  const bound = (fitted: c.Fitted) => scalar(c.elbo(fitted, data));
  assertClose(await bound(await c.fit(early, data, { epochs: 0 })), await bound(early), 1e-12);
  assert(await bound(await c.fit(early, data, { epochs: 200 })) > await bound(early));
  assertEquals(
    (await c.fit(c.svgp({ inducing: 10 }), data, { epochs: 1e7, signal: AbortSignal.timeout(1500) })).ending,
    "aborted",
  );
});

Deno.test("either optimiser trains either kind of model to the same optimum", async () => {
  const bound = async (model: c.Model, options: c.FitOptions) =>
    scalar(c.elbo(await c.fit(model, data, options), data));
  assertClose(
    await bound(c.exact(), { optimizer: "adam", learningRate: 0.1, schedule: "cosine" }),
    await bound(c.exact(), {}),
    1e-3,
  );
  const options = { inducing: data.x.slice(0, 8), kernel: c.rbf({ lengthscale: 1 }) };
  const [free, collapsed] = [c.svgp(options), c.sgpr(options)].map((model) => c.freeze(model, "inducing", "kernel"));
  assertClose(await bound(free, { optimizer: "lbfgs" }), await bound(collapsed, {}), 1e-3);
});

Deno.test("another key gives another model", async () => {
  const run = async (seed: number) =>
    c.save(await c.fit(c.svgp({ inducing: 5 }), data, { epochs: 1, key: c.key(seed) }));
  assertNotEquals(await run(1), await run(2));
});

Deno.test("bad options are refused by name", async () => {
  const refuses = (options: object, type: ErrorConstructor, text: string) =>
    assertRejects(() => c.fit(c.exact(), data, options), type, text);
  await refuses({ epoch: 3 }, TypeError, 'no option "epoch"');
  await refuses({ batch: 0 }, RangeError, "batch is 0");
  await refuses({ learningRate: NaN }, RangeError, "learningRate is NaN");
  await refuses({ device: "cuda" }, RangeError, 'device is "cuda"');
  await refuses({ device: "webgpu", precision: "float64" }, RangeError, "float32 only");
  await assertRejects(() => c.fit(c.gp(c.rbf()) as never, data), TypeError, "got a process");
  assertThrows(() => c.svgp({ inducing: 2.5 }), RangeError, "inducing is 2.5");
  assertThrows(() => c.rbf({ lengthScale: 1 } as never), TypeError, 'no option "lengthScale"');
  assertThrows(() => c.rbf({ lengthscale: [1, -2] }), RangeError, "lengthscale is -2");
});
