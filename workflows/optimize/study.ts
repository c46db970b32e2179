/** Bayesian optimisation as plain data: what has been tried, and how to choose what to try next. */

import type { FitOptions } from "../../inference/model/fit_options.ts";
import type { Model } from "../../inference/model/model.ts";
import type { Key } from "../../lib/random/key.ts";
import type { TrustRegion } from "./acquisition/trust_region.ts";
import type { Objectives, Value } from "./metrics.ts";
import type { Constraint } from "./space/constraints.ts";
import type { Row } from "./space/domain.ts";
import type { Point, Space } from "./space/space.ts";
import type { Tuning } from "./tuning.ts";

/** How any study searches. */
export interface SearchOptions {
  /** Default: `"logEI"`, the log expected improvement. `"turbo"` searches locally, which suits many inputs. */
  readonly strategy?: "logEI" | "ucb" | "thompson" | "turbo";
  /** Whether higher values are better. Default: false. */
  readonly maximize?: boolean;
  /** Whether a repeated trial can come out differently. Default: worked out from the trials. */
  readonly noisy?: boolean;
  /** The size of the space-filling design that comes before the surrogate is used. Default: twice the inputs plus 2, up to 10. */
  readonly initial?: number;
  /** For `"ucb"`: the confidence bound's width, in posterior standard deviations. Default: 2. */
  readonly exploration?: number;
  /** Any regression model, as the surrogate. It sees the inputs in the unit cube, with categories one-hot. */
  readonly model?: Model;
  /** How that surrogate is trained. */
  readonly training?: FitOptions;
  /** Default: `key(0)`. */
  readonly key?: Key;
}

/** Options of {@linkcode study}, for points that are rows of numbers. */
export interface StudyOptions extends SearchOptions {
  /** The lowest and the highest value of each input. */
  readonly bounds: readonly (readonly number[])[];
}

/** The objectives and the constraints of a study of a space. */
export interface ProblemOptions<O = Objectives | undefined, C = readonly Constraint[]> extends SearchOptions {
  /** The outcomes to improve. With it, a trial's value is an object of outcomes. Default: one bare number. */
  readonly objectives?: O;
  /** Linear constraints on the inputs, and limits on outcomes. */
  readonly constraints?: C;
}

/** Options of {@linkcode study}, for points whose inputs have names. */
export interface SpaceOptions<S = Space, O = Objectives | undefined, C = readonly Constraint[]>
  extends ProblemOptions<O, C> {
  /** The inputs. */
  readonly space: S;
}

/** A trial's value, for the objectives `O` and the constraints `C`. */
export type Outcomes<O, C extends readonly Constraint[]> = O extends Objectives
  ? Readonly<Record<keyof O | Extract<C[number], { outcome: string }>["outcome"], number>>
  : number;

/** A point that was tried, and its value. */
export interface Trial<X, Y> {
  /** The point. */
  readonly x: X;
  /** Its value. */
  readonly y: Y;
  /** With noise: the surrogate's estimate of the value there, without the noise. */
  readonly expected?: Y;
}

/** What a study knows. */
export interface Trials<X, Y> {
  /** The points of the trials that succeeded. */
  readonly x: readonly X[];
  /** Their values. */
  readonly y: readonly Y[];
  /** The trials that failed, each with how many had succeeded before it. */
  readonly failed?: readonly { readonly x: X; readonly after: number; readonly error?: string }[];
  /** The points of the trials that are under way. */
  readonly pending?: readonly X[];
  /** With one objective: the best trial within the limits, if there is one. With noise, it is by `expected`. */
  readonly best?: Trial<X, Y>;
  /** With several: the Pareto front of the trials within the limits, from the best in the first objective. */
  readonly front?: readonly Trial<X, Y>[];
  /** For `"turbo"`: its trust region. */
  readonly region: TrustRegion;
  /** @internal The hyperparameters of each surrogate and of the classifier of failures, and how many trials they are from. */
  readonly learned?: {
    readonly trials: number;
    readonly settings: readonly (readonly number[])[];
    readonly failures?: readonly number[];
  };
}

/** A search within bounds. With the default model, it survives JSON. */
export interface Study extends StudyOptions, Trials<readonly number[], number> {}

/** A search of the space `S`, whose trials have values of the type `Y`. With the default model, it survives JSON. */
export interface SpaceStudy<S extends Space = Space, Y = Value> extends SpaceOptions<S>, Trials<Point<S>, Y> {}

/** Either kind, as the search sees it. */
export interface AnyStudy extends Partial<StudyOptions>, Partial<SpaceOptions>, Trials<Point | Row, Value> {
  /** Takes the place of the tuned constants, for a benchmark to sweep them. */
  readonly tuning?: Tuning;
}
