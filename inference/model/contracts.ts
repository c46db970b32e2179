/**
 * The two contracts that every model keeps. An estimator trains a model, and a predictor answers for a fitted one. The
 * public verbs and the combinators know a model by these alone.
 */

import type { Units } from "../../kernels/hyperparameter.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import type { Key } from "../../lib/random/key.ts";
import type { Moments, Predictive } from "../../lib/statistics/predictive.ts";
import type { Schema } from "../../lib/table/schema.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { Marginals, Process } from "../process/process.ts";
import type { Data, Dataset } from "./data.ts";
import type { Distributions } from "./distributions.ts";
import type { FitOptions } from "./fit_options.ts";
import type { LatentPosterior } from "./latent_posterior.ts";
import { type Check, type Fitted, isFitted, type Model } from "./model.ts";
import type { Layouts } from "./outputs.ts";
import type { Shards } from "./shards.ts";

/** How one kind of model is trained, and how it predicts once it is. */
export interface Estimator<M extends Model = Model> {
  /** Trains on constant data whose inputs have no gaps. */
  fit(request: FitRequest<M>, data: Data, of: Estimators): Promise<Trained>;
  /** The same for data that need not fit in memory. */
  fitShards?(request: FitRequest<M>, data: Shards): Promise<Trained>;
  /** It computes nothing, and so is cheap. */
  predictor(fitted: Fitted<M>, of: Estimators): Predictor;
  /** `model` with its likelihood, if only the data can tell that. */
  stated?(model: M, data: Data, of: Estimators): M;
  /** What data it takes. Default: one output, with any likelihood, and rows in any order. */
  takes?(model: M, of: Estimators): Requirements;
  /** What training maximises, on the caller's data: summed over rows, and in the caller's units. */
  objective?(source: M | Fitted<M>, data: Data, options: ObjectiveOptions, of: Estimators): Tensor;
  /** The rows in each step, if it trains on minibatches under a schedule of learning rates. */
  readonly batchSize?: number;
  /** If gaps in its inputs are filled by default: from how many in a column it is told where they were. */
  imputation?(model: M, of: Estimators): { readonly leastMarked: number } | undefined;
}

/** What training maximises for `source`, if it has one objective. */
export function objectiveOf(source: Model | Fitted, data: Data, options: ObjectiveOptions, of: Estimators): Tensor {
  const model = isFitted(source) ? source.model : source;
  const value = of.estimator(model).objective?.(source, data, options, of);
  if (value) return value;
  throw new TypeError(`The model ${model.kind} is made of others, and has no one objective: use score(), or its check`);
}

/** What data a model takes. */
export interface Requirements {
  /** Whether its noise must be Gaussian. */
  readonly gaussianOnly?: boolean;
  /**
   * Whether its rows must be in `"time"` order, or even `"consecutive"` steps. New rows then continue the training rows,
   * and the prediction at each depends on those before it.
   */
  readonly order?: "time" | "consecutive";
  /** How it takes several outputs together. */
  readonly layouts?: Layouts;
  /** Whether those must then all be in one unit. */
  readonly sharedUnits?: boolean;
}

/** How an objective is estimated. */
export interface ObjectiveOptions {
  /** How many rows there are in all, if the data is a minibatch of them. */
  readonly rows?: number;
  /** Chooses any Monte Carlo noise. */
  readonly key?: Key;
}

/** What `fit` was asked, but for the data. */
export interface FitRequest<M extends Model = Model> {
  /** As it was given, unless it is the model of `earlier`. */
  readonly model: M;
  /** The fitted model to go on from. */
  readonly earlier?: Fitted<M>;
  /** Checked, with any validation data as constants. */
  readonly options: FitOptions;
  /** The units to train in, if they are not to come from the data. */
  readonly units?: Units;
  /** The columns whose gaps have been filled, and are marked by the last columns of x. */
  readonly marked?: readonly number[];
}

/** What training gives. */
export interface Trained<M extends Model = Model> {
  readonly fitted: Fitted<M>;
  /** Predictions of training rows, each made without its target. The fit is checked on them. */
  readonly outOfSample?: OutOfSample;
  /** The same for later times or other places, beside those. */
  readonly transfer?: OutOfSample;
  /** The failure of a device or of a worker that cut it short. */
  readonly lost?: Error;
}

/** Rows with the distributions of their targets, from models that had not seen those. */
export interface OutOfSample {
  readonly by: Check["by"];
  /** The rows, with their classes numbered. */
  readonly data: Dataset;
  readonly observation: Predictive;
  /** The rows that it learned from, if those are of other times, places or groups. Baselines must learn from them too. */
  readonly trainedOn?: Dataset;
}

/** What a fitted model says of new rows. Those come as a constant [n, d] with no gaps, in the caller's units. */
export interface Predictor {
  /** `noiseVariance` is that of each row, where it is known. */
  distributions(x: Tensor, options: DeviceOptions, noiseVariance?: Tensor): Promise<Distributions>;
  /** `count` joint draws of the function. */
  draws(key: Key, count: number, sampler: Sampler): Drawn;
  /** Throws if a stored model could give no answer of the right shape at x. It evaluates no tensor. */
  validate(x: Tensor): void;
  /** The hyperparameters in the caller's units, by path. */
  hyperparameters(): Promise<Record<string, number[]>>;
  /** What the model is, as a few topics with their text. */
  describe(): [topic: string, text: string][];

  /** Constant rows that show where its training inputs lay: some or all of those, or its inducing points. */
  trainingInputs?(): Tensor | undefined;
  /** The mean of its one function at the rows of x, as a tensor. */
  mean?(x: Tensor): Tensor;
  /** The posterior, if it is one Gaussian process. */
  process?(): Process;
  /** The covariance of the function between the rows of x and those of z, or of x again. */
  covariance?(x: Tensor, z?: Tensor): Tensor;
  /** The exact log evidence of the caller's data under its prior and its noise, if the prior is one Gaussian process. */
  logEvidence?(data: Data): Tensor;
  /** Any of its training rows, in any order, each predicted from all the others in closed form. */
  leaveOneOut?(rows: Dataset, options: DeviceOptions): Promise<OutOfSample>;
  /** The additive terms of the function at the rows of x. */
  components?(x: Tensor): AdditiveTerm[] | Promise<AdditiveTerm[]>;
  /** The model that has also learned these rows, without training again. `schema` is there if they came from a table. */
  update?(rows: Dataset, schema?: Schema): Promise<Fitted>;
  /** The parameters that vary with x, by name, at each of its rows. */
  localParameters?(x: Tensor): Record<string, Tensor>;
  /** With several outputs: the moments of each target, row-major, given the others in its row. Gaps are NaN. */
  completeRows?(rows: Dataset, options: DeviceOptions): Promise<Moments>;
  /** With several outputs: the joint log density of each row's targets. */
  rowLogDensities?(rows: Dataset, options: DeviceOptions): Promise<Float64Array>;
  /** If it was sampled: the numbers that its Markov chains are diagnosed by, as [chain][draw]. */
  traces?(): Promise<Record<string, number[][]>>;
  /** Whether a target may have several modes, which a mean and an interval would hide. */
  readonly multimodal?: boolean;
  /** How many inducing points it has, if it chose that itself. */
  readonly inducingCount?: number;
}

/** An additive term of a function, with its marginals. The means of all terms add up to the function's. */
export interface AdditiveTerm extends Marginals {
  readonly name: string;
}

/** Functions that have been drawn: their values [count, rows] at the rows of x, with a last axis if there are several. */
export type Drawn = (x: Tensor) => Tensor;

/** How to draw [..., count, rows] from one Gaussian process, and from any other posterior. A combinator only passes it on. */
export interface Sampler {
  /** Names the function in errors. */
  readonly caller: string;
  process(process: Process, key: Key, count: number): Drawn;
  latentPosterior(
    posterior:
      & Pick<LatentPosterior, "state" | "joint" | "draw" | "pathwise" | "drawsInLinearTime">
      & Partial<Pick<LatentPosterior, "breadth">>,
    key: Key,
    count: number,
  ): (x: Tensor, found?: Tensor) => Tensor;
}

/** The contracts of any model. A combinator reaches its members through this, as a sum of kernels does its parts. */
export interface Estimators {
  estimator(model: Model): Estimator;
  /** With any gaps filled, and any outputs arranged. */
  fit(request: FitRequest, data: Data): Promise<Trained>;
  predictor(fitted: Fitted): Predictor;
}
