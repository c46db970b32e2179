/** Bayesian optimisation as plain data: what has been tried, and how to choose what to try next. */

import type { FitOptions } from "../../inference/model/fit_options.ts";
import type { Model } from "../../inference/model/model.ts";
import type { Key } from "../../lib/random/key.ts";
import type { Constraint } from "./space/constraints.ts";
import type { Row } from "./space/domain.ts";
import type { Objectives, Value } from "./metrics.ts";
import type { Point, Space } from "./space/space.ts";
import type { TrustRegion } from "./acquisition/trust_region.ts";

/** How any study searches. */
export interface SearchOptions {
  /** Default: `"logEI"`, the log expected improvement. `"turbo"` searches locally, which suits many inputs. */
  readonly strategy?: "logEI" | "ucb" | "thompson" | "turbo";
  /** Whether higher values are better. Default: false. */
  readonly maximize?: boolean;
  /** Whether a repeated trial can come out differently. Default: worked out from the trials. */
  readonly noisy?: boolean;
  /** How many spread-out points come before the model is used. Default: twice the inputs plus 2, up to 10. */
  readonly initial?: number;
  /** For `"ucb"`: how many standard deviations of doubt count in a point's favour. Default: 2. */
  readonly exploration?: number;
  /** A surrogate of your own. It sees the inputs on the unit cube, with a column for each choice of a category. */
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

/** What a study of a space wants. */
export interface AimOptions<O = Objectives | undefined, C = readonly Constraint[]> extends SearchOptions {
  /** The outcomes to improve. With it, a trial's value is an object of outcomes. Default: one bare number. */
  readonly objectives?: O;
  /** Linear constraints on the inputs, and limits on outcomes. */
  readonly constraints?: C;
}

/** Options of {@linkcode study}, for points whose inputs have names. */
export interface SpaceOptions<S = Space, O = Objectives | undefined, C = readonly Constraint[]>
  extends AimOptions<O, C> {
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
  /** With noise: what the model expects of another trial there, which is free of this one's luck. */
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
  /** With one objective: the best trial within the limits, if there is one. With noise, the model judges. */
  readonly best?: Trial<X, Y>;
  /** With several: those within the limits that no other beats in all, from the best in the first objective. */
  readonly front?: readonly Trial<X, Y>[];
  /** For `"turbo"`: where it looks. */
  readonly region: TrustRegion;
  /** @internal The surrogates' hyperparameters, and how many trials they were learned from. */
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
export interface AnyStudy extends Partial<StudyOptions>, Partial<SpaceOptions>, Trials<Point | Row, Value> {}
