/** A small model that answers as a fitted one does, and holds none of its rows. `docs/export.md` gives the method. */

import { DISTILLED, type Distilled } from "../../inference/compose/distilled/model.ts";
import { distilledPredictor } from "../../inference/compose/distilled/predictor.ts";
import { type Inputs, settle } from "../../inference/model/data.ts";
import { checkFitOptions, type FitOptions } from "../../inference/model/fit_options.ts";
import { inputsFor } from "../../inference/model/inputs.ts";
import { checkFitted, type Classifier, type Fitted } from "../../inference/model/model.ts";
import { displayable } from "../../inference/prediction/display.ts";
import { predictorOf, requirementsOf } from "../../inference/prediction/estimators.ts";
import { unscaled } from "../../kernels/hyperparameter.ts";
import { withLimits } from "../../lib/backend/cpu/limits.ts";
import { DEVICE_OPTIONS, type DeviceOptions, deviceOptionsOf } from "../../lib/backend/select.ts";
import { checkOptions } from "../../lib/check.ts";
import { child, type Key, key } from "../../lib/random/key.ts";
import type { Records } from "../../lib/table/records.ts";
import { counted } from "../../lib/table/sheet.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { lossOf, lossText, lossWarnings } from "./fidelity.ts";
import type { Input } from "./inputs.ts";
import { fitStudent } from "./student.ts";
import { classTargets, numberTargets } from "./targets.ts";
import { type Transfer, transferFrom } from "./transfer.ts";
import { TUNING } from "./tuning.ts";

/** Options of {@linkcode distill}. The device is the one on which the fitted model answers. */
export interface DistillOptions extends DeviceOptions, Pick<FitOptions, "key" | "onProgress" | "signal"> {
  /** Rows like those that will be predicted. Default: the model's training inputs, or else its inducing points. */
  readonly x?: Inputs | Records;
}

/** A small classifier that holds no training row. */
export function distill(fitted: Classifier, options?: DistillOptions): Promise<Classifier>;
/**
 * A model of at most 2 MB that answers as `fitted` does, much faster, and holds no training row. It is saved, loaded
 * and asked like any other. Its `distillation` says what accuracy it has lost.
 *
 * @example
 * ```ts
 * import { distill, exact, fit, holdsTrainingRows, save } from "@covary/gp";
 *
 * const x = Array.from({ length: 40 }, (_, i) => i / 4);
 * const small = await distill(await fit(exact(), { x, y: x.map((t, i) => Math.sin(t) + Math.sin(i * i) / 10) }));
 * console.log(small.distillation, holdsTrainingRows(small), save(small).length);
 * ```
 */
export function distill(fitted: Fitted, options?: DistillOptions): Promise<Fitted>;
export async function distill(fitted: Fitted, options: DistillOptions = {}): Promise<Fitted> {
  checkFitted(fitted, "distill");
  checkOptions("distill", options, ["x", "key", "onProgress", "signal", ...DEVICE_OPTIONS]);
  const { x, ...others } = options;
  checkFitOptions(others);
  checkExportable(fitted);
  options.signal?.throwIfAborted();
  const rows = x === undefined ? predictorOf(fitted).trainingInputs?.() : (await settle({ x: inputsFor(fitted, x) })).x;
  if (!rows) {
    throw new TypeError(
      `The model ${fitted.kind} does not record where its inputs lay: give rows like them as the option x, or with --data`,
    );
  }
  if (x !== undefined) checkGivenRows(fitted, rows);
  return displayable(
    await withLimits(options, () => distilled(fitted, rows, { ...others, key: options.key ?? key(0) })),
  );
}

function checkExportable({ kind, model, units }: Fitted): void {
  if (kind === DISTILLED) throw new TypeError("This model has been exported already: use it as it is");
  if (requirementsOf(model).order === "consecutive") {
    throw new TypeError(
      `The model ${kind} answers each row from those before it, so it cannot be exported: serve it whole`,
    );
  }
  if (units.y.scale.length > TUNING.mostOutputs) {
    throw new RangeError(
      `The model has ${units.y.scale.length} outputs, and at most ${TUNING.mostOutputs} can be exported: serve it whole`,
    );
  }
}

/** Refuses rows from which the model's answers at others could not be learned. */
function checkGivenRows(fitted: Fitted, rows: Tensor): void {
  const least = Math.min(TUNING.synthetic.leastGiven, fitted.rows);
  if (rows.shape[0] >= least) return;
  throw new RangeError(
    `Exporting was given ${counted(rows.shape[0], "row")} of inputs: give at least ${least}, or none`,
  );
}

/** What the user should know of how some inputs were exported. */
function inputWarnings(inputs: readonly Input[]): string[] {
  return inputs.flatMap(({ name, kind, isGroup, sorted }) => {
    if (kind === "identifier") return `The exported model takes every value of ${name} for a new group.`;
    if (isGroup) return `The exported model holds the name of each group in ${name}, and its effect.`;
    const isConstant = kind !== "category" && sorted[0] === sorted.at(-1);
    return isConstant
      ? `The exported model ignores ${name}, which has one value in the rows that it was made from.`
      : [];
  });
}

const MULTIMODAL =
  "The model's targets can have several modes. The exported one keeps their means and variances, and one shape for each mean.";

type Settings = Omit<DistillOptions, "x"> & { readonly key: Key };

/** The child of the key that the first output's student draws from. The earlier ones make the synthetic rows. */
const STUDENT_KEY = 4;

/** The distilled model of one `output` of `fitted`. */
async function partOf(
  fitted: Fitted,
  transfer: Transfer,
  output: number,
  settings: Settings,
): Promise<Fitted<Distilled>> {
  const { terms, filling, training, heldOut, knownNoise } = transfer;
  const { key, onProgress, signal, blas } = settings;
  const { classes } = fitted.model.likelihood;
  const { length: outputs } = training.answers;
  const shared = (filling ? 16 * filling.donors.data!.length : 0) + JSON.stringify(fitted.schema ?? {}).length;
  const targets = (classes ? classTargets : numberTargets)(training.answers[output], training.isTypical);
  const student = await fitStudent(
    { terms, x: training.x, weights: targets.weights, targets },
    (TUNING.bytes - shared) / outputs,
    {
      key: child(key, STUDENT_KEY + output),
      signal,
      blas,
      onProgress: ({ step, steps, objective }) =>
        onProgress?.({ step: output * steps + step, steps: outputs * steps, objective }),
    },
  );
  const model: Distilled = {
    kind: DISTILLED,
    likelihood: classes ? { kind: classes.length > 2 ? "softmax" : "bernoulli", classes } : { kind: "gaussian" },
    student,
    numbers: targets.numbers && { ...targets.numbers, knownNoise },
    functions: targets.functionMeans.length || undefined,
  };

  const part = fittedOf(model, fitted.rows, fitted.units.x.scale.length);
  const { observation } = await distilledPredictor(part).distributions(heldOut.x, {});
  const checked = fitted.parts ?? [fitted];
  const rmse = checked.length === outputs ? checked[output].check?.rmse : undefined;
  const loss = lossOf(heldOut.answers[output].observation, observation, rmse);
  const choices = [`exported from: ${fitted.kind}, onto ${sizeText(model)}`, `loss: ${lossText(loss)}`];
  return { ...part, choices, distillation: { from: fitted.kind, ...loss } };
}

async function distilled(fitted: Fitted, rows: Tensor, settings: Settings): Promise<Fitted> {
  const transfer = await transferFrom(fitted, rows, settings.key, deviceOptionsOf(settings));
  const { inputs, filling, training } = transfer;
  const parts: Fitted<Distilled>[] = [];
  for (const output of training.answers.keys()) parts.push(await partOf(fitted, transfer, output, settings));

  const worst = parts.reduce((a, b) => b.distillation!.errorRatio > a.distillation!.errorRatio ? b : a);
  const warnings = [
    ...inputWarnings(inputs),
    ...predictorOf(fitted).multimodal ? [MULTIMODAL] : [],
    ...lossWarnings(worst.distillation!),
  ];
  const arranged = fitted.parts && {
    model: { ...worst.model, outputs: { kind: "independent" } as const },
    units: { ...worst.units, y: unscaled(parts.length) },
    parts,
  };
  return { ...worst, ...arranged, warnings, ...filling && { filling }, ...fitted.schema && { schema: fitted.schema } };
}

function fittedOf(model: Distilled, rows: number, columns: number): Fitted<Distilled> {
  return {
    kind: DISTILLED,
    model,
    units: { x: unscaled(columns), y: unscaled(1) },
    rows,
    steps: 0,
    ending: "finished",
    history: [],
    device: "cpu",
    precision: "float64",
    jitter: 0,
    warnings: [],
  };
}

function sizeText({ student: { inducing, trees } }: Distilled): string {
  const points = counted(inducing.shape[0], "inducing point");
  return trees ? `${points} and ${counted(trees.roots.shape[0], "tree")}` : points;
}
