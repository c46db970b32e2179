/** The model that makes its own choices. `docs/auto.md` gives the method. */

import { unscaled } from "../../../kernels/hyperparameter.ts";
import type { RowResults } from "../../../lib/backend/chunks.ts";
import type { DeviceOptions } from "../../../lib/backend/select.ts";
import { moved } from "../../../lib/optimize/vectors.ts";
import type { Declared } from "../../../lib/options.ts";
import * as option from "../../../lib/options.ts";
import { normal } from "../../../lib/random/draws.ts";
import { child, type Key } from "../../../lib/random/key.ts";
import type { Moments } from "../../../lib/statistics/mixtures.ts";
import { add, mul } from "../../../lib/tensor/elementwise.ts";
import { checkSize, sizeOf } from "../../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { concat, expandDims, transpose } from "../../../lib/tensor/views.ts";
import type { Likelihood } from "../../likelihoods/likelihood.ts";
import { functionOf, observationsOf } from "../../methods/auto/amounts.ts";
import { beyondOf, boundWarnings, pullsOf } from "../../methods/auto/beyond.ts";
import { inTargetUnits } from "../../methods/auto/candidates.ts";
import { classesOf } from "../../methods/auto/chances.ts";
import { type Auto, fitAuto, noiseOfPoints, noiseTensor } from "../../methods/auto/fitting.ts";
import { lastColumnOf } from "../../methods/auto/inputs.ts";
import { pointsAt } from "../../methods/auto/prior.ts";
import { posteriorAbout } from "../../methods/auto/solvers.ts";
import { unwarped } from "../../methods/auto/warp.ts";
import type { Answers, Fitter } from "../../methods/auto/wrapping.ts";
import type { NamedModel } from "../../methods/kind.ts";
import { overRows } from "../../model/chunks.ts";
import { schemaOf } from "../../model/columns.ts";
import type { Estimator, Estimators, FitRequest, Predictor, Trained } from "../../model/contracts.ts";
import { type Data, subset } from "../../model/data.ts";
import { type Settings, settingsOf, withSettings } from "../../model/fit_options.ts";
import type { LatentPosterior } from "../../model/latent_posterior.ts";
import { checkUnknownNoise } from "../../model/limits.ts";
import { choiceLines, type Fitted, type FittedGp, type GpModel } from "../../model/model.ts";
import { baseModel, MODEL_OPTIONS } from "../../model/options.ts";
import { likelihoodFor, readData } from "../../model/targets.ts";
import { checkMagnitudes, standardRows } from "../../model/units.ts";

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
export function auto(options: AutoOptions = {}): GpModel {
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

/** The moments of the belief's functions at some points, row-major. They share one variance. */
async function momentsAt(
  owner: object,
  latentPosterior: LatentPosterior,
  points: Tensor,
  options: DeviceOptions,
): Promise<RowResults<keyof Moments>> {
  const solved = await latentPosterior.solve?.(points, options);
  if (solved) return { values: { mean: solved.mean.data!, variance: solved.variance.data! }, report: solved.report };
  const at = (state: unknown, own: Tensor, found?: Tensor): Record<keyof Moments, Tensor> => {
    const { mean, variance } = latentPosterior.marginals(state, own, found);
    return { mean: mean.shape.length > 1 ? transpose(mean) : mean, variance };
  };
  return await overRows(owner, latentPosterior, at, [
    points,
    ...latentPosterior.find ? [latentPosterior.find(points)] : [],
  ], options);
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

/** The options of `fit` that it has no use for. */
const UNUSED = ["batch", "learningRate", "naturalRate", "schedule", "restarts", "validation", "patience"] as const;

async function fit(
  { model, earlier, marked = [], options: given }: FitRequest<Auto>,
  data: Data,
  of: Estimators,
): Promise<Trained> {
  const resumed = given.resume ? earlier!.checkpoint as { settings: Settings } | undefined : undefined;
  if (given.resume && !resumed) return { fitted: earlier! };
  const options = resumed ? withSettings(given, resumed.settings) : given;
  const { key, epochs, signal, device, precision, blas } = options;
  option.refuse("fit", options, UNUSED, `for the model ${model.kind}`);
  const [rows, likelihood] = readData(likelihoodFor(model, data), data, "fit");
  checkMagnitudes(rows);
  checkUnknownNoise(rows);
  const units = { x: unscaled(rows.x.shape[1] - marked.length), y: unscaled(1) };
  const { features } = schemaOf({ schema: data.schema, units } as Fitted);
  // After an interruption an inner model is still needed, as it stands at its start.
  const fitInner: Fitter = async (inner, own) => {
    const length = signal?.aborted ? { epochs: 0 } : { epochs, signal };
    const request = { model: inner, options: { key, device, precision, blas, check: false, ...length } };
    return (await of.fit(request, own)).fitted as FittedGp;
  };
  const { unseen, ...trained } = await fitAuto(
    { ...model, likelihood },
    { ...rows, features, marked },
    options,
    fitInner,
  );
  const aborted = signal?.aborted;
  const fitted: Fitted = {
    kind: model.kind,
    ...trained,
    units,
    rows: rows.y.shape[0],
    steps: trained.history.length,
    ending: aborted ? "aborted" : "converged",
    ...{ device: "cpu", precision: "float64", jitter: 0 },
    // It starts afresh when it is resumed, under the same settings.
    ...aborted && { checkpoint: { settings: settingsOf(options) } },
  };
  if (aborted) return { fitted };
  return {
    fitted,
    outOfSample: { by: "leave-one-out", data: subset(rows, unseen.rows), observation: unseen.observation },
  };
}

function predictor(fitted: Fitted<Auto>, of: Estimators): Predictor {
  const { model } = fitted;
  return {
    async distributions(x, options) {
      const latentPosterior = posteriorAbout(model.solvers!);
      const points = pointsFor(model, x);
      const { values, report } = await momentsAt(fitted, latentPosterior, points, options);
      const { warnings, ...distributions } = await answers(model, x, points, values);
      return { ...distributions, report: { ...report, warnings: [...report.warnings, ...warnings] } };
    },
    draws(key, count, sampler) {
      const each = model.solvers!.map((solver, c) => {
        const units = { x: unscaled(solver.data!.x.shape[1]), y: unscaled(1) };
        return of.predictor({ ...fitted, model: solver, units, filling: undefined }).draws(
          child(key, c),
          count,
          sampler,
        );
      });
      return (x) => {
        if (!x.data) throw new TypeError("This model prepares its inputs on the host: pass x as numbers");
        const points = pointsFor(model, x);
        return draws(model, x, each.map((drawn) => drawn(points)), child(key, each.length));
      };
    },
    validate(x) {
      const latentPosterior = posteriorAbout(model.solvers!);
      const points = pointsFor(model, x);
      const { mean, variance } = latentPosterior.marginals(
        latentPosterior.state,
        points,
        latentPosterior.find?.(points),
      );
      checkSize("its variance", variance, x.shape[0]);
      const latent = { mean: new Float64Array(sizeOf(mean.shape)), variance: new Float64Array(x.shape[0]).fill(1) };
      checkAnswers(model, x, points, latent);
    },
    hyperparameters: () => Promise.resolve(structuredClone(model.readings!)),
    describe: () => choiceLines(fitted),
  };
}

export const AUTO: NamedModel = {
  name: "auto",
  summary: "Makes its own choices of warps, kernel, solver and intervals. The default, and the one to try first.",
  options: OPTIONS,
  create: auto,
};

export const AUTO_ESTIMATOR: Estimator<Auto> = { fit, predictor, imputation: () => ({ leastMarked: 3 }) };
