/** The likelihood and the model that data gets where the caller names none. */

import { coregional, independent, withGradient } from "../../inference/compose/arrangements.ts";
import { AUTO, AUTO_LIKELIHOODS } from "../../inference/compose/auto/auto.ts";
import { MODELS } from "../../inference/compose/catalogue.ts";
import { rulesOf } from "../../inference/likelihoods/catalogue.ts";
import { gaussian } from "../../inference/likelihoods/gaussian.ts";
import type { Likelihood } from "../../inference/likelihoods/likelihood.ts";
import { softmax } from "../../inference/likelihoods/multiclass.ts";
import { bernoulli } from "../../inference/likelihoods/ordered.ts";
import { MULTIFIDELITY } from "../../inference/methods/deep/multifidelity/multifidelity.ts";
import { EXACT } from "../../inference/methods/exact/exact.ts";
import { VECCHIA } from "../../inference/methods/exact/vecchia/vecchia.ts";
import type { ModelKind } from "../../inference/methods/kind.ts";
import { SVGP } from "../../inference/methods/sparse/variational.ts";
import { type Data, toInputs } from "../../inference/model/data.ts";
import type { Model } from "../../inference/model/model.ts";
import { likelihoodByType } from "../../inference/model/targets.ts";
import { requirementsOf } from "../../inference/prediction/estimators.ts";
import type { Kernel } from "../../kernels/kernel.ts";
import type { Shaped } from "../../lib/tensor/create.ts";
import { areClasses, possibleCodes } from "./class_codes.ts";

/** The exact posterior is the default up to this many rows. */
export const EXACT_ROWS = 10_000;
/** It learns its hyperparameters from at most this many. */
export const TRAINING_ROWS = 3000;
/** Beyond that, the default has more inducing points than the library's. */
const LARGE_INDUCING = 768;
/** Fewer rows than this may be all 0 and 1 by chance. */
const LEAST_CLASS_ROWS = 20;

/** The options that some default model has. */
export const DEFAULT_OPTIONS: ModelKind["options"] = { ...SVGP.options, ...EXACT.options };

/** The kind of model that data gets where nothing is said of it. */
export const AUTO_KIND: string = AUTO.name;

/** How a model takes several outputs. */
export const ARRANGEMENTS = { coregional, independent, gradient: withGradient } as const;

/** What the caller has said of the model. Whatever is left out is chosen to suit the data. */
export interface ModelRequest {
  /** The name of its kind. */
  readonly kind?: string;
  readonly likelihood?: Likelihood;
  readonly outputs?: keyof typeof ARRANGEMENTS;
  /** Its other options, with the kernel. */
  readonly options?: Readonly<Record<string, unknown>>;
  /** Whether the data is only the first rows of many more, which stay on disk. */
  readonly partial?: boolean;
}

/** How much data there is. */
export type Size = Readonly<Record<"rows" | "columns" | "outputs", number>>;

/** The size of constant data. */
export function sizeOfData(data: Data): Size {
  const { shape } = data.x as Partial<Shaped>;
  const [rows, columns = 1] = shape ?? toInputs(data.x, "x", undefined, true).shape;
  const y = data.y as ArrayLike<unknown> & Partial<Shaped>;
  const outputs = y.shape?.[1] ?? (Array.isArray(y[0]) ? y[0].length : 1);
  return { rows, columns, outputs };
}

/** The kind of model that takes a column of fidelities. */
export const FIDELITY_KIND: string = MULTIFIDELITY.name;

/** The kind of model that coordinates on the globe call for. */
export const MAP_KIND: string = VECCHIA.name;

/** The lower of the two numbers, if the targets of a table are only ever 0 and 1, or −1 and 1. */
function lowerOfTwo({ y }: Data): number | undefined {
  const { data: values, shape } = y as Partial<Shaped>;
  if (!values || shape!.length > 1 || values.length < LEAST_CLASS_ROWS) return undefined;
  const all = values as Float64Array;
  return [0, -1].find((low) =>
    all.includes(low) && all.includes(1) && all.every((value) => value === low || value === 1)
  );
}

/** The values of a table's target, if they may be codes, and whether the evidence makes them classes. */
function targetCodes({ x, y, schema }: Data): { name: string; count: number; areClasses: boolean } | undefined {
  const [target, ...others] = schema?.targets ?? [];
  const values = (y as Partial<Shaped>).data as Float64Array | undefined;
  if (!values || target?.kind !== "number" || target.unit || target.percent || others.length > 0) return undefined;
  const { name } = target;
  const codes = possibleCodes(values, name);
  return codes && { name, count: codes.length, areClasses: areClasses(x as Shaped, values, codes, name) };
}

/** The likelihood for a table, which also takes numbers for classes where they are codes. `notify` hears of that guess. */
export function defaultLikelihood(request: ModelRequest, data: Data, notify: (notice: string) => void): Likelihood {
  const { kind, options = {}, partial } = request;
  if (partial || data.noiseVariance || (kind === AUTO_KIND && options.bounds)) return likelihoodByType(data);
  const low = lowerOfTwo(data);
  const codes = low === undefined ? targetCodes(data) : undefined;
  if (low === undefined && !codes) return likelihoodByType(data);
  if (kind !== undefined && requirementsOf(MODELS[kind].create(options)).gaussianOnly) return gaussian();
  const remedy = "For a regression, pass --likelihood gaussian";
  if (!codes) {
    notify(`The target is only ever ${low} or 1, so it is taken as two classes. ${remedy}.`);
    return bernoulli();
  }
  const subject = `The target's ${codes.count} whole numbers`;
  if (!codes.areClasses) {
    notify(
      `${subject} are taken as a quantity. If they are classes, name ${JSON.stringify(codes.name)} in --categories.`,
    );
    return gaussian();
  }
  const keepingAuto = kind === AUTO_KIND ? ", and in fit --model auto too" : "";
  notify(`${subject} show no order, so they are taken as classes. ${remedy}${keepingAuto}.`);
  return codes.count === 2 ? bernoulli() : softmax();
}

/** The kind for a caller who has said nothing of the model: `auto`, if that can take the data. */
export function automaticKind(
  { outputs }: Pick<Size, "outputs">,
  { likelihood, partial }: ModelRequest,
): string | undefined {
  const takes = outputs === 1 && !partial && (!likelihood || AUTO_LIKELIHOODS.includes(likelihood.kind));
  return takes ? AUTO_KIND : undefined;
}

/** The kind that suits this many `values`, and those of its options that suit them too. */
function usualKind(request: ModelRequest, values: number, outputs: number): [ModelKind, options: object] {
  const { likelihood = gaussian(), options = {}, partial } = request;
  if (partial) return [SVGP, {}];
  const { noise, perClass } = rulesOf(likelihood);
  // A kernel of several parts holds more matrices at once.
  const limit = (options.kernel as Kernel | undefined)?.parts || outputs > 1 ? TRAINING_ROWS : EXACT_ROWS;
  const affordable = values <= limit || options.trainingRows !== undefined;
  const plain = Object.keys(options).every((name) => name in EXACT.options);
  if (noise && affordable && plain) return [EXACT, { trainingRows: TRAINING_ROWS }];
  return [SVGP, values > EXACT_ROWS && !perClass ? { inducing: LARGE_INDUCING } : {}];
}

function usualArrangement(model: Model): keyof typeof ARRANGEMENTS {
  const { coregional, withGradient } = requirementsOf(model).layouts ?? {};
  if (coregional) return "coregional";
  return withGradient ? "gradient" : "independent";
}

/** The model that was asked for, completed for data of this size. */
export function modelFor(request: ModelRequest, { rows, outputs }: Omit<Size, "columns">): Model {
  const { likelihood, options } = request;
  const together = request.outputs === "independent" ? 1 : outputs;
  const [kind, suited] = request.kind === undefined
    ? usualKind(request, rows * together, together)
    : [MODELS[request.kind], {}];
  const model = kind.create({ likelihood, ...suited, ...options });
  return outputs > 1 ? ARRANGEMENTS[request.outputs ?? usualArrangement(model)](model) : model;
}
