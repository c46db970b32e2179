/** Stacking of predictive distributions (Yao et al. 2018), and the selection of one model, by cross-validation. */

import { mergeReports } from "../../lib/backend/runner.ts";
import { brief } from "../../lib/display.ts";
import { average, dot } from "../../lib/optimize/vectors.ts";
import { child, choose, type Key, uniformStream } from "../../lib/random/key.ts";
import { ascendingOrder } from "../../lib/sort.ts";
import { mixture, pooled } from "../../lib/statistics/mixtures.ts";
import type { Predictive } from "../../lib/statistics/predictive.ts";
import { describe } from "../../lib/tensor/describe.ts";
import { gather } from "../../lib/tensor/indexing.ts";
import { constant } from "../../lib/tensor/tensor.ts";
import { concat } from "../../lib/tensor/views.ts";
import { supportOf } from "../likelihoods/catalogue.ts";
import type { Likelihood } from "../likelihoods/likelihood.ts";
import type { Estimator, OutOfSample, Predictor } from "../model/contracts.ts";
import type { Distributions } from "../model/distributions.ts";
import type { Fitted, Model } from "../model/model.ts";
import { likelihoodFor } from "../model/targets.ts";
import { type Combination, combination, combinator, nameOf } from "./combinator.ts";
import {
  type CrossValidation,
  crossValidation,
  type CrossValidationOptions,
  outOfSampleOf,
  withAllClasses,
} from "./out_of_sample.ts";

interface Weighted extends Combination, CrossValidation {
  /** One for each model. Those above 0 have a fitted member each. */
  readonly weights?: readonly number[];
  /** Each model's out-of-sample negative log likelihood, averaged over rows. */
  readonly losses?: readonly number[];
}

function checkSupports(kind: string, likelihoods: readonly Likelihood[]): void {
  const supports = likelihoods.map(supportOf);
  const discrete = supports.find((support) => support === "count" || support === "class");
  if (!discrete || supports.every((support) => support === discrete)) return;
  throw new TypeError(
    `${kind}() cannot weigh the probability of a ${discrete} against anything else: give every model a likelihood for it`,
  );
}

function weighted(kind: string, models: readonly Model[], options: CrossValidationOptions): Weighted {
  if (!Array.isArray(models) || models.length === 0) {
    throw new TypeError(`${kind}() got ${describe(models)}: pass a list of models, such as [exact(), svgp()]`);
  }
  const whole = combination(kind, models);
  checkSupports(kind, models.filter(({ openLikelihood }) => !openLikelihood).map(({ likelihood }) => likelihood));
  return { ...whole, ...crossValidation(kind, options) };
}

/**
 * The mixture of `models` whose weights give the best log score to out-of-sample predictions.
 *
 * @example
 * ```ts
 * import { exact, fit, hyperparameters, matern12, rbf, stack } from "@covary/gp";
 *
 * const x = Array.from({ length: 40 }, (_, i) => i / 5);
 * const y = x.map((t, i) => Math.sin(t) + 0.1 * Math.cos(i * i));
 * const fitted = await fit(stack([exact({ kernel: rbf() }), exact({ kernel: matern12() })]), { x, y });
 * const { weights } = await hyperparameters(fitted);
 * ```
 */
export function stack(models: readonly Model[], options: CrossValidationOptions = {}): Model {
  return weighted("stack", models, options);
}

/**
 * Whichever of `models` gives the best log score to out-of-sample predictions.
 *
 * @example
 * ```ts
 * import { exact, fit, select, transformTarget } from "@covary/gp";
 *
 * const x = Array.from({ length: 40 }, (_, i) => i / 5);
 * const y = x.map((t, i) => Math.exp(2 * Math.sin(t) + 0.2 * Math.cos(i * i)));
 * console.log(await fit(select([exact(), transformTarget(exact(), "log")]), { x, y }));
 * ```
 */
export function select(models: readonly Model[], options: CrossValidationOptions = {}): Model {
  return weighted("select", models, options);
}

const MOST_ITERATIONS = 2000;
const TOLERANCE = 1e-9;
/** A model with less weight than this is left out. */
const LEAST_WEIGHT = 1e-3;

const normalized = (weights: readonly number[]): number[] => {
  const total = weights.reduce((a, b) => a + b);
  return weights.map((weight) => weight / total);
};

/** The weights that maximise the mixture's log score, by expectation-maximisation. `logs` has each model's at each row. */
export function stackingWeights(logs: readonly Float64Array[]): number[] {
  const peaks = logs[0].map((_, row) => Math.max(...logs.map((model) => model[row])));
  // A row that no model allows says nothing of the weights.
  const densities = logs.map((model) =>
    model.map((log, row) => peaks[row] === -Infinity ? 1 : Math.exp(log - peaks[row]))
  );
  let weights = logs.map(() => 1 / logs.length);
  for (let iteration = 0, change = Infinity; iteration < MOST_ITERATIONS && change > TOLERANCE; iteration++) {
    const inverse = peaks.map((_, row) =>
      1 / densities.reduce((total, model, k) => total + weights[k] * model[row], 0)
    );
    const next = normalized(densities.map((model, k) => weights[k] * dot(model, inverse)));
    change = Math.max(...next.map((weight, k) => Math.abs(weight - weights[k])));
    weights = next;
  }
  const least = Math.min(LEAST_WEIGHT, Math.max(...weights));
  return normalized(weights.map((weight) => weight < least ? 0 : weight));
}

function selectionWeights(logs: readonly Float64Array[]): number[] {
  const scores = logs.map(average);
  const best = scores.indexOf(Math.max(...scores));
  return scores.map((_, k) => Number(k === best));
}

/** Whether the functions of some fitted models mean the same, and so can be mixed. */
function shareScale([first, ...others]: readonly Fitted[]): boolean {
  const scaleOf = ({ kind, model: { likelihood } }: Fitted): string =>
    supportOf(likelihood) === "real"
      ? "target"
      : [likelihood.classes && kind, likelihood.kind, (likelihood as { link?: string }).link].join();
  return others.every((other) => scaleOf(other) === scaleOf(first));
}

/** Which member gives each of `count` draws: systematic resampling, in random order. */
function sourcesOf(weights: readonly number[], count: number, key: Key): Int32Array {
  const offset = uniformStream(child(key, 0))();
  let total = 0;
  const ends = weights.map((weight) => total += weight);
  return choose(child(key, 1), count, count).map((at) => {
    const source = ends.findIndex((end) => (at + offset) / count < end);
    return source < 0 ? weights.length - 1 : source;
  });
}

function mixturePredictor({ model, members }: Fitted<Weighted>, predictors: readonly Predictor[]): Predictor {
  const weights = model.weights!.filter((weight) => weight > 0);
  const numbers = [...model.weights!.keys()].filter((k) => model.weights![k] > 0);
  const { classes } = model.likelihood;
  const hasFunction = shareScale(members!);
  /** What `read` gives of each member, under the number of its model. */
  const numbered = async <T>(
    read: (member: Predictor) => Promise<Record<string, T>> | undefined,
  ): Promise<Record<string, T>> => {
    const each = await Promise.all(predictors.map(read));
    return Object.fromEntries(
      each.flatMap((all = {}, k) => Object.entries(all).map(([path, value]) => [`${numbers[k]}.${path}`, value])),
    );
  };
  const observationOf = ({ observation }: Distributions, k: number): Predictive =>
    classes
      ? withAllClasses(observation, members![k].model.likelihood.classes!, classes, members![k].rows)
      : observation;
  return {
    ...predictors.length === 1 && { process: predictors[0].process, covariance: predictors[0].covariance },
    multimodal: predictors.some(({ multimodal }) => multimodal),
    async distributions(x, options, noiseVariance) {
      const each: Distributions[] = [];
      for (const member of predictors) each.push(await member.distributions(x, options, noiseVariance));
      const observation = mixture(each.map(observationOf), weights);
      const { mean, variance } = hasFunction ? pooled(each, weights) : observation;
      return { mean, variance, observation, report: mergeReports(...each.map(({ report }) => report)) };
    },
    draws(key, count, sampler) {
      if (!hasFunction) {
        throw new TypeError(
          `${sampler.caller}() cannot mix functions on different scales: draw from one of its members`,
        );
      }
      const sources = sourcesOf(weights, count, key);
      const each = predictors.flatMap((member, k) => {
        const share = sources.filter((source) => source === k).length;
        return share > 0 ? [member.draws(child(key, 2 + k), share, sampler)] : [];
      });
      const places = new Float64Array(count);
      ascendingOrder(Float64Array.from(sources)).forEach((draw, place) => places[draw] = place);
      return (x) => gather(concat(each.map((drawn) => drawn(x))), constant(places, [count]));
    },
    validate(x) {
      const total = weights.reduce((a, b) => a + b, 0);
      const lengths = [model.weights!.length, model.losses!.length];
      if (
        weights.length !== predictors.length || !(Math.abs(total - 1) < 1e-9) ||
        lengths.some((length) => length !== model.models.length)
      ) {
        throw new RangeError("its weights are not those of its members");
      }
      for (const member of predictors) member.validate(x);
    },
    hyperparameters: async () => ({
      weights: [...model.weights!],
      ...await numbered((member) => member.hyperparameters()),
    }),
    traces: () => numbered((member) => member.traces?.()),
    describe: () =>
      model.models.map((member, k) => [
        `${k}: ${nameOf(member)}`,
        `weight ${brief(model.weights![k])}, cross-validated NLL ${brief(model.losses![k])}`,
      ]),
  };
}

function weighting(weightsOf: (logs: readonly Float64Array[]) => number[]): Estimator<Weighted> {
  return combinator<Weighted>({
    async fit({ model, data, rows, fitMember, crossValidate }) {
      checkSupports(model.kind, model.models.map((member) => likelihoodFor(member, data)));
      const each: OutOfSample[] = [];
      for (const member of model.models) each.push(outOfSampleOf(await crossValidate(member, model), rows));
      const logs = await Promise.all(each.map(({ observation, data }) => observation.logDensity(data.y.data!)));
      const weights = weightsOf(logs);
      const isKept = (_: unknown, k: number): boolean => weights[k] > 0;
      const members: Fitted[] = [];
      for (const member of model.models.filter(isKept)) members.push(await fitMember(member, data));
      const observation = mixture(each.filter(isKept).map((member) => member.observation), weights.filter(isKept));
      const losses = logs.map((all) => Math.min(Number.MAX_VALUE, -average(all)));
      return { model: { ...model, weights, losses }, members, outOfSample: { ...each[0], observation } };
    },
    predictor: mixturePredictor,
  });
}

export const STACK: Estimator<Weighted> = weighting(stackingWeights);
export const SELECT: Estimator<Weighted> = weighting(selectionWeights);
