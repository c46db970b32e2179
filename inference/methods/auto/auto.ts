/** The model that makes its own choices. `docs/auto.md` gives the method. */

import { moved } from "../../../lib/optimize/vectors.ts";
import * as option from "../../../lib/options.ts";
import type { Declared } from "../../../lib/options.ts";
import { normal } from "../../../lib/random/draws.ts";
import type { Key } from "../../../lib/random/key.ts";
import type { Moments } from "../../../lib/statistics/mixtures.ts";
import { add, mul } from "../../../lib/tensor/elementwise.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { concat, expandDims } from "../../../lib/tensor/views.ts";
import type { Likelihood } from "../../likelihoods/likelihood.ts";
import { checkUnknownNoise } from "../../model/limits.ts";
import type { Model } from "../../model/model.ts";
import { baseModel, MODEL_OPTIONS } from "../../model/options.ts";
import { standardRows } from "../../model/units.ts";
import type { ModelKind } from "../kind.ts";
import type { Answers } from "../wrapping.ts";
import { functionOf, observationsOf } from "./amounts.ts";
import { beyondOf, boundWarnings, pullsOf } from "./beyond.ts";
import { inTargetUnits } from "./candidates.ts";
import { classesOf } from "./chances.ts";
import { type Auto, fitAuto, noiseOfPoints, noiseTensor } from "./fitting.ts";
import { lastColumnOf } from "./inputs.ts";
import { pointsAt } from "./prior.ts";
import { beliefAbout } from "./solvers.ts";
import { unwarped } from "./warp.ts";

/** Options of {@linkcode auto}. */
export interface AutoOptions {
  /** About how many seconds `fit` may take on two cores. More buys larger blocks and solves. Default: a few. */
  readonly budget?: number;
  /** `bernoulli()` or `softmax()` takes numbers as classes. Default: classes for text, and numbers otherwise. */
  readonly likelihood?: Likelihood;
}

/** The likelihoods that say only what kind of target there is. */
export const AUTO_LIKELIHOODS: readonly string[] = ["gaussian", "bernoulli", "softmax"];

const OPTIONS = {
  budget: option.positive("About how many seconds the fit may take. More buys accuracy. Default: a few", undefined),
  likelihood: MODEL_OPTIONS.likelihood,
} satisfies Declared<AutoOptions>;

/**
 * A Gaussian process that suits itself to a table: it fills gaps, warps inputs and targets, picks its solver, and
 * calibrates its intervals on left-out rows. A fitted one holds its data, and says what it chose in `choices`.
 */
export function auto(options: AutoOptions = {}): Model {
  const { budget, likelihood } = option.resolve("auto", options, OPTIONS);
  if (likelihood && !AUTO_LIKELIHOODS.includes(likelihood.kind)) {
    throw new TypeError(
      `The model auto finds the shape of the noise itself: for the likelihood ${likelihood.kind}, use svgp`,
    );
  }
  const base = baseModel("auto", option.resolve("auto", { likelihood }, MODEL_OPTIONS));
  return { ...base, ...budget !== undefined && { budget }, ...!likelihood && { openLikelihood: true } };
}

/** What the solvers see of the filled constant x. */
function pointsFor({ layout, settings, units }: Auto, x: Tensor): Tensor {
  return units ? standardRows(units, x) : pointsAt(layout!, settings!, x);
}

/** The points of x under the model's layout. They are those that were `solved` at, unless the solver takes x as it is. */
function layoutPoints({ layout, settings, units }: Auto, x: Tensor, solved: Tensor): Tensor {
  return units ? pointsAt(layout!, settings!, x) : solved;
}

async function answers(model: Auto, x: Tensor, solved: Tensor, latent: Moments): Promise<Answers> {
  const points = layoutPoints(model, x, solved);
  return answersWith(model, x, points, latent, await noiseOfPoints(model, points));
}

function checkAnswers(model: Auto, x: Tensor, solved: Tensor, latent: Moments): void {
  const points = layoutPoints(model, x, solved);
  noiseTensor(model, points);
  const { mean, variance, observation } = answersWith(model, x, points, latent, latent.variance);
  const { classes } = model.likelihood;
  const { probabilities } = observation;
  if (probabilities?.length !== (classes && classes.length * x.shape[0])) {
    throw new RangeError("its classes are not those that it predicts");
  }
  const all = [solved.data!, points.data!, mean, variance, observation.mean, observation.variance];
  if (all.some((values) => values.some(Number.isNaN))) throw new RangeError("its predictions are not numbers");
  const last = Math.max(...model.layout!.inputs.map(lastColumnOf));
  if (last >= x.shape[1]) throw new RangeError(`its layout reads column ${last} of ${x.shape[1]}`);
}

function answersWith(model: Auto, x: Tensor, points: Tensor, given: Moments, noise: Float64Array): Answers {
  const { layout, settings, amounts, chances, units } = model;
  const latent = units ? inTargetUnits(units, given) : given;
  const beyond = beyondOf(layout!, settings!, x, amounts?.warp.power);
  const { doubt, warnings } = beyond;
  const said = { points, mean: latent.mean, variance: moved(latent.variance, 1, noise) };
  if (amounts) {
    const pulls = pullsOf(amounts.warp, said, beyond);
    const mean = moved(latent.mean, -1, pulls);
    // The mean that was drawn back from stays within two standard deviations.
    const observation = observationsOf(
      amounts,
      { ...said, mean },
      doubt.map((own, row) => own + (pulls[row] / 2) ** 2),
    );
    const own = functionOf(amounts, { mean, variance: moved(latent.variance, 1, doubt) });
    return { ...own, observation, warnings: [...warnings, ...boundWarnings(amounts.warp, mean, beyond)] };
  }
  const functions = latent.mean.length / latent.variance.length;
  const variance = latent.mean.map((_, at) => latent.variance[Math.floor(at / functions)]);
  // Doubt draws the regressions back towards the shares of the classes.
  const mean = latent.mean.map((own, at) => own / Math.sqrt(1 + doubt[Math.floor(at / functions)]));
  return { mean: latent.mean, variance, observation: classesOf(chances!, { ...said, mean }), warnings };
}

function draws({ layout, settings, amounts, units }: Auto, x: Tensor, each: readonly Tensor[], key: Key): Tensor {
  if (!amounts) return each.length === 1 ? each[0] : concat(each.map((own) => expandDims(own, -1)), -1);
  const warped = units ? add(units.y.offset[0], mul(units.y.scale[0], each[0])) : each[0];
  const { doubt } = beyondOf(layout!, settings!, x);
  const astray = mul(normal(key, [warped.shape[0], 1]), constant(doubt.map(Math.sqrt), [doubt.length]));
  return unwarped(amounts.warp, add(warped, astray, amounts.shift));
}

export const AUTO: ModelKind<Auto> = {
  name: "auto",
  summary: "Makes its own choices of warps, kernel, solver and intervals. The default, and the one to try first.",
  options: OPTIONS,
  create: auto,
  method: {
    optimizer: "lbfgs",
    minibatches: false,
    oneOutput: true,
    checkData: checkUnknownNoise,
    objective() {
      throw new TypeError("The model auto has no one objective, as it learns in stages: use score(), or its check");
    },
    belief: ({ solvers }) => beliefAbout(solvers!),
    wrapper: {
      leastMarked: 3,
      fit: fitAuto,
      pointsOf: pointsFor,
      inner: ({ solvers }) => solvers!,
      answers,
      checkAnswers,
      draws,
    },
  },
};
