/** What every model must do: those of the catalogue with their variants, the combinators, and a user's. */

import { deepGp } from "../../../examples/deep_gp.ts";
import { MODELS, OWN_ESTIMATORS } from "../../../inference/compose/catalogue.ts";
import { methodOf, METHODS } from "../../../inference/methods/catalogue.ts";
import type { Method } from "../../../inference/training/method.ts";
import * as c from "../../../mod.ts";
import { assert, assertClose, assertEquals } from "../../assert.ts";
import { CPU, GPU, slowTestOnGpu } from "../../devices.ts";
import { rmse } from "../../numbers.ts";
import { scalar } from "../../problems.ts";
import { slowTest, testSlowly, THOROUGH } from "../../project.ts";
import { CASES, problemOf, small, truth } from "./cases.ts";

/** Local models and networks get less from 150 rows than a smooth kernel does. */
const ERRORS: Record<string, number> = {
  dkl: 0.25,
  dcdkl: 0.25,
  "input-dependent": 0.2,
  streaming: 0.15,
  neighbors: 0.3,
  "structured-deep": 0.2,
  "implicit-deep": 0.3,
  "stein-deep": 0.15,
  warped: 0.15,
  nonstationary: 0.15,
  "mixed-stationary": 0.3,
  "random-feature-deep": 0.2,
};
const EPOCHS: Record<string, number> = {
  "input-dependent": 500,
  dkl: 600,
  dcdkl: 600,
  "stein-deep": 400,
  "random-feature-deep": 1000,
  "the deep example": 400,
};

const slowVariant = (name: string, fn: () => Promise<void>) => slowTest({ name, fn });

/** Holds joint draws at the `points` to the predictions. A `rough` model has a mixture of few or of rare components. */
async function assertDrawsMatch(fitted: c.Fitted, points: number[][], rough: boolean) {
  // A region of independent fields that holds one cell in ten thousand can carry much of the variance.
  const hasRareRegions = "independent" in fitted.model && fitted.model.independent;
  const count = hasRareRegions ? 400_000 : rough ? 6000 : 12_000;
  const { data } = await c.evaluate(c.sample(fitted, points, { key: c.key(1), count }));
  const { mean, variance } = await c.predict(fitted, points);
  points.forEach((_, i) => {
    const scores = data.filter((_, at) => at % points.length === i).map((f) => (f - mean[i]) / Math.sqrt(variance[i]));
    const [first, second] = [1, 2].map((power) => scores.reduce((total, z) => total + z ** power, 0) / count);
    assert(Math.abs(first) < (rough ? 0.15 : 0.04), `the draws at point ${i} are ${first} sd from the mean`);
    assertClose(second, 1, rough ? 0.2 : 0.06, `the variance of the draws at point ${i}`);
  });
}

const TWO_FOLDS = { folds: 2 };
const rivals = (options: object) => [c.exact(options), c.sgpr({ ...small, ...options })];
const COMPOSED = {
  stack: (options) => c.stack(rivals(options), TWO_FOLDS),
  select: (options) => c.select(rivals(options), TWO_FOLDS),
  calibrated: (options) => c.calibrated(c.exact(options), { folds: "leave-one-out" }),
  transformTarget: (options) => c.transformTarget(c.exact(options), "boxCox"),
  transformInputs: (options) => c.transformInputs(c.exact(options), "quantile"),
  // A user's model sees the caller's units, so it is the same in any only once they are standardised.
  "the deep example": () => c.pipe(deepGp(), c.transformInputs("standardize"), c.transformTarget("standardize")),
};
const SUBJECTS = {
  ...MODELS,
  ...Object.fromEntries(Object.entries(COMPOSED).map(([name, create]) => [name, { create, options: {} }])),
};

Deno.test("every combinator is among the subjects", () => {
  // A distilled model cannot be fitted, and has tests of its own.
  assertEquals(Object.keys(OWN_ESTIMATORS).filter((kind) => !(kind in SUBJECTS)), ["distilled", "defined"]);
});

for (const [kind, { create }] of Object.entries(SUBJECTS)) {
  const [options, ...variants] = CASES[kind] ?? [kind in COMPOSED ? {} : small];
  const { train, test, cut, FAR } = problemOf(kind);

  for (const variant of [{}, ...variants]) {
    const model = create({ ..."relation" in variant ? {} : options, ...variant });
    const { minibatches, needsFloat64: float64 }: Partial<Method> = kind in METHODS ? methodOf(model) : {};
    const label = Object.entries(variant).map(([name, value]) => `, ${name} ${value?.kind ?? value}`).join("");
    let trained: Promise<c.Fitted> | undefined;
    const onCpu = () =>
      trained ??= c.fit(
        model,
        train,
        !(kind in METHODS) ? { ...CPU, epochs: EPOCHS[kind] } : {
          ...CPU,
          epochs: "objective" in variant && kind.endsWith("dkl")
            ? 150
            : EPOCHS[kind] ?? (minibatches || "latent" in variant ? 150 : 60),
          batch: 50,
          check: !label, // for some models, that is a second fit
        },
      );

    const register = label || kind === "the deep example" ? slowVariant : Deno.test;
    register(`${kind}${label}: learns a function with honest error bars, samples it, and survives a file`, async () => {
      const fitted = await onCpu();
      const prediction = await c.predict(fitted, test.x);
      const error = rmse(prediction.mean, test.x.map(truth));
      assert(error < (ERRORS[kind] ?? 0.1), `error ${error}`);
      const { coverage, nll } = await c.score(fitted, test);
      assert(coverage > 0.8 && nll < 0.5, `coverage ${coverage}, NLL ${nll}`); // a constant scores 1.4

      await assertDrawsMatch(
        fitted,
        [...FAR, ...test.x.slice(0, 5)],
        /deep|auto|fidel|dens|mixed/.test(kind) || "latent" in variant,
      );
      assert(fitted.check?.by !== "training rows" && fitted.check?.by !== "simulation");

      const again = c.load(c.save(fitted), { definitions: [deepGp] });
      assertEquals(await c.predict(again, test.x), prediction);
      assertEquals(c.save(again), c.save(fitted));
    });

    // A software adapter is too slow to train every model to the end. Its steps are compared with the CPU's instead.
    if (label && !THOROUGH) continue; // compiling every variant's shaders takes minutes
    slowTestOnGpu(
      `${kind}${label}: predicts, samples and trains as the CPU does`,
      async () => {
        const target = GPU;
        const fitted = await onCpu();
        const [ours, wanted] = await Promise.all([target, CPU].map(async (device) => {
          const { mean, observationVariance } = await c.predict(fitted, test.x.slice(0, 16), device);
          const drawn = label
            ? []
            : await c.evaluate(c.sample(fitted, [...FAR, cut([1, 1])], { key: c.key(1), count: 3 }), device);
          return [mean, observationVariance, drawn];
        }));
        assertClose(ours, wanted, 3e-3);
        if (!(kind in METHODS)) return; // it has no one objective
        if (label || "lengths" in model) {
          return assertClose(
            await c.evaluate(c.elbo(fitted, train), target),
            await scalar(c.elbo(fitted, train)),
            3e-3,
            "objective",
            100,
          );
        }

        const [start, few] = [await c.fit(model, train, { epochs: 1, batch: 50 }), { epochs: 2, batch: 50 }];
        const [moved, exact] = [
          await c.fit(start, train, { ...target, ...few }),
          await c.fit(start, train, { ...CPU, ...few }),
        ];
        if (minibatches) assertEquals(moved.device, kind === "multifidelity" ? "cpu" : "webgpu");
        if (float64) assert(moved.warnings.some((text) => text.includes("trained in float64 on the CPU")));
        assertClose(
          (await c.predict(moved, test.x)).mean,
          (await c.predict(exact, test.x)).mean,
          0.02,
          "after training",
        );
      },
    );
  }

  const model = create(options);
  const firstRows = (count: number) => ({ x: train.x.slice(0, count), y: train.y.slice(0, count) });

  testSlowly(`${kind} gives the same answer in any units, and the same model for the same key`, async () => {
    const rows = 70; // more than a batch, and enough for a holdout set
    const data = firstRows(rows);
    const options = {
      epochs: 5,
      key: c.key(3),
      ...kind in METHODS && { batch: 50 },
      ..."lengths" in model && { check: false },
    };
    if (kind === "bayesian" || kind === "autoencoder") { // Hamiltonian chains are chaotic
      return assertEquals(c.save(await c.fit(model, data, options)), c.save(await c.fit(model, data, options)));
    }
    const move = ([a, b]: number[]) => cut([1e6 + 1e3 * a, 1e-4 * b]);
    const moved = { x: data.x.map(move), y: data.y.map((y) => 100 * y - 7) };
    const [plain, other] = [await c.fit(model, data, options), await c.fit(model, moved, options)];
    const [first, second] = [await c.predict(plain, test.x), await c.predict(other, test.x.map(move))];
    assertClose(second.mean, first.mean.map((y) => 100 * y - 7), 1e-5);
    assertClose(second.observationVariance, first.observationVariance.map((v) => 1e4 * v), 1e-5);
    assertEquals(c.save(await c.fit(model, data, options)), c.save(plain));
    assertClose((await c.predict(plain, test.x.slice(7, 8))).mean, first.mean[7], 1e-10, "a point by itself");
    if (!(kind in METHODS)) return; // it has no one objective
    const densities = methodOf(model).densityCount?.(model, rows) ?? rows;
    assertClose(
      await scalar(c.elbo(other, moved)),
      await scalar(c.elbo(plain, data)) - densities * Math.log(100),
      1e-6,
    );
  });

  const ifItTakesKernels = "kernel" in SUBJECTS[kind].options ? Deno.test : () => {};
  ifItTakesKernels(`${kind} trains with its hyperparameters frozen`, async () => {
    const fixed = create({
      ...options,
      kernel: (/fourier|state/.test(kind) ? c.matern32 : c.rbf)({ lengthscale: 2, variance: 1 }),
      likelihood: c.gaussian({ noiseVariance: 0.02 }),
    });
    const fitted = await c.fit(c.freeze(fixed, "kernel", "mean", "likelihood"), firstRows(40), { epochs: 2 });
    assertClose((await c.hyperparameters(fitted))["likelihood.noiseVariance"], 0.02, 1e-12);
    assert((await c.predict(fitted, FAR)).mean.every(Number.isFinite));
  });

  Deno.test(`${kind} takes one row, repeated rows, constant columns and constant targets`, async () => {
    const awkward = [
      { x: [[1, 2]], y: [3] },
      { x: new Array(12).fill([1, 2]), y: train.y.slice(0, 12) },
      { x: train.x.slice(0, 12).map(([a]) => [a, 7]), y: new Array(12).fill(3) },
    ];
    for (const data of awkward) {
      const { mean, observationVariance } = await c.predict(
        await c.fit(model, { ...data, x: data.x.map(cut) }, { epochs: 3 }),
        [[1, 2], [0, 7]].map(cut),
      );
      assert(mean.every(Number.isFinite) && observationVariance.every((value) => value > 0));
    }
  });
}
