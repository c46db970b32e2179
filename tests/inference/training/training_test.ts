/** Natural gradients, priors, restarts, early stopping and resuming. */

import { migrate } from "../../../inference/files/migration.ts";
import { mapLeaves } from "../../../lib/tensor/tree.ts";
import * as c from "../../../mod.ts";
import { assert, assertClose, assertEquals, assertRejects, assertThrows } from "../../assert.ts";
import { testModelOnBoth } from "../../devices.ts";
import { gaussians, linspace, randomRows } from "../../numbers.ts";
import { scalar, waveData } from "../../problems.ts";

const data = waveData(80);

testModelOnBoth("one natural step of size 1 lands on the SGPR optimum", async (target) => {
  const options = {
    kernel: c.matern32({ lengthscale: 1.2, variance: 2 }),
    inducing: randomRows(2, 11, 2, -2, 2),
    jitter: 1e-6,
    noiseVariance: 0.1,
  };
  const model = c.freeze(c.svgp(options), "kernel", "mean", "likelihood", "inducing");
  const stepped = await c.fit(model, data, { ...target, optimizer: "natural", naturalRate: 1, epochs: 1 });
  const collapsed = await c.fit(c.sgpr(options), data, { epochs: 0 });
  const [ours, best, tolerance] = [
    await c.predict(stepped, data.x),
    await c.predict(collapsed, data.x),
    target.device === "cpu" ? 1e-10 : 1e-3,
  ];
  assertClose(await scalar(c.elbo(stepped, data)), await scalar(c.elbo(collapsed, data)), tolerance);
  assertClose([ours.mean, ours.variance], [best.mean, best.variance], tolerance);
});

testModelOnBoth("natural steps that are far too long back off, and still converge", async (target) => {
  const model = c.freeze(
    c.svgp({ likelihood: c.studentT(), inducing: 10 }),
    "kernel",
    "mean",
    "likelihood",
    "inducing",
  );
  const bold = await c.fit(model, data, { ...target, naturalRate: 40, schedule: "constant", epochs: 200 });
  assertEquals(bold.ending, "finished");
  assertClose(
    await scalar(c.elbo(bold, data)),
    await scalar(c.elbo(await c.fit(model, data, { optimizer: "lbfgs" }), data)),
    0.02,
  );
});

Deno.test("with a prior, fit() finds the posterior's mode in the caller's units", async () => {
  const scaled = { x: data.x.map(([a, b]) => [30 * a, 10 * b]), y: data.y };
  const priors: [c.Distribution, (l: number) => number][] = [
    [c.gammaPrior(200, 20), (l) => 199 * Math.log(l) - 20 * l],
    [c.logNormalPrior(10, 0.1), (l) => -Math.log(l) - 50 * Math.log(l / 10) ** 2],
    [c.normalPrior(10, 1), (l) => -0.5 * (l - 10) ** 2],
  ];
  const at = (lengthscale: number) =>
    c.exact({ kernel: c.rbf({ lengthscale, variance: 1 }), mean: 0, noiseVariance: 0.05 });
  for (const [prior, logDensity] of priors) {
    const model = c.withPrior(c.freeze(at(20), "kernel.variance", "mean", "likelihood"), "kernel.lengthscale", prior);
    const [mode] = (await c.hyperparameters(await c.fit(model, scaled)))["kernel.lengthscale"];
    const [below, here, above] = await Promise.all(
      [0.998, 1, 1.002].map(async (by) => await scalar(c.elbo(at(by * mode), scaled)) + logDensity(by * mode)),
    );
    assert(here > below && here > above, `${prior.family}: ${mode}`);
  }
  assertThrows(() => c.withPrior(c.exact(), "mean", c.gammaPrior(1, 1)), RangeError, "can be negative");
});

Deno.test("restarts escape a poor start", async () => {
  const [x, noise] = [linspace(0, 10, 60), gaussians(1, 60)];
  const wiggly = { x, y: x.map((at, i) => Math.sin(5 * at) + 0.1 * noise[i]) };
  const model = c.exact({ kernel: c.rbf({ lengthscale: 2 }), noiseVariance: 0.5 });
  const [once, often] = await Promise.all(
    [0, 8].map(async (restarts) => scalar(c.elbo(await c.fit(model, wiggly, { restarts }), wiggly))),
  );
  assert(often > once + 20, `${once}, ${often}`);
});

Deno.test("early stopping keeps the model that was best on the validation data", async () => {
  const [train, validation] = [waveData(30, 1, 0.5), waveData(200, 2, 0.5)];
  const model = c.exact({ kernel: c.transformed(c.rbf(), c.network([2, 16, 2])) }); // it can overfit badly
  const stopped = await c.fit(model, train, { validation, patience: 5, regularize: false });
  const losses = await Promise.all(
    stopped.history.map(async ({ step }) =>
      (await c.score(await c.fit(model, train, { epochs: step, regularize: false }), validation)).nll
    ),
  );
  assertEquals([stopped.ending, stopped.history.length], ["stopped early", stopped.steps + 6]);
  assertClose((await c.score(stopped, validation)).nll, Math.min(...losses), 1e-9);
});

const twice = { x: data.x, y: data.y.map((y) => [y, y * y]) };
const RESUMABLE: [string, c.Model, c.Data, c.FitOptions, interruptAt: number][] = [
  ["natural gradients", c.svgp({ inducing: 8 }), data, { epochs: 60, batch: 30, key: c.key(5) }, 2],
  ["L-BFGS with restarts", c.sgpr({ inducing: 6 }), data, { epochs: 10, restarts: 2 }, 14],
  ["several outputs", c.independent(c.ppgpr({ inducing: 5 })), twice, { epochs: 120 }, 1],
  ["sampling", c.bayesian({ chains: 1, warmup: 30, draws: 30 }), data, {}, 1],
];
for (const [name, model, rows, options, interruptAt] of RESUMABLE) {
  Deno.test(`a fit that is interrupted, saved and resumed equals an unbroken one: ${name}`, async () => {
    const controller = new AbortController();
    let reports = 0;
    const early = await c.fit(model, rows, {
      ...options,
      signal: controller.signal,
      onProgress: () => ++reports === interruptAt && controller.abort(),
    });
    assertEquals(early.ending, "aborted");
    const [resumed, unbroken] = [
      await c.fit(c.load(c.save(early)), rows, { resume: true }),
      await c.fit(model, rows, options),
    ];
    assertEquals(await c.predict(resumed, data.x), await c.predict(unbroken, data.x));
    assertEquals([resumed.history, resumed.ending, resumed.checkpoint], [unbroken.history, unbroken.ending, undefined]);
    await assertRejects(
      () => c.fit(early, { ...rows, x: data.x.toReversed() }, { resume: true }),
      RangeError,
      "resume with the same rows",
    );
  });
}

Deno.test("resuming leaves alone the outputs that had finished", async () => {
  const rows = { x: data.x.slice(0, 30), y: data.y.slice(0, 30).map((y) => [y, y * y]) };
  const model = c.independent(c.exact());
  const controller = new AbortController();
  let started = 0;
  const onProgress = ({ step }: c.Progress) => step === 1 && ++started === 2 && controller.abort();
  const cut = await c.fit(model, rows, { epochs: 4, onProgress, signal: controller.signal });
  assertEquals(cut.parts!.map(({ ending }) => ending), ["finished", "aborted"]);
  const resumed = await c.fit(cut, rows, { resume: true });
  assertEquals(await c.predict(resumed, rows.x), await c.predict(await c.fit(model, rows, { epochs: 4 }), rows.x));
});

Deno.test("a checkpoint of Adam in format 1 resumes to the unbroken result", async () => {
  const [model, options] = [c.svgp({ inducing: 5 }), { epochs: 200, batch: 40, device: "cpu" }] as const;
  const controller = new AbortController();
  const cut = await c.fit(model, data, { ...options, onProgress: () => controller.abort(), signal: controller.signal });
  const withOldName = (state: object) =>
    Object.fromEntries(Object.entries(state).map(([name, value]) => [name.replace("damping", "boldness"), value]));
  const stored = mapLeaves(cut, (value): value is object => "damping" in Object(value), withOldName) as c.Fitted;
  assertEquals(cut.ending, "aborted");
  const resumed = await c.fit(migrate(stored, 1), data, { device: "cpu", resume: true });
  assertEquals(await c.predict(resumed, data.x), await c.predict(await c.fit(model, data, options), data.x));
});
