/** A small model that answers as a fitted one does, and holds none of its rows. `docs/export.md` gives the method. */

import { clamped } from "../../inference/compose/calibration/scale.ts";
import { DISTILLED, type Distilled } from "../../inference/compose/distilled/model.ts";
import { distilledPredictor } from "../../inference/compose/distilled/predictor.ts";
import { rulesOf } from "../../inference/likelihoods/catalogue.ts";
import { schemaOf } from "../../inference/model/columns.ts";
import type { Predictor } from "../../inference/model/contracts.ts";
import { type Inputs, settle } from "../../inference/model/data.ts";
import { filled, type Filling, fillingIn } from "../../inference/model/filling.ts";
import { checkFitOptions, type FitOptions, type Progress } from "../../inference/model/fit_options.ts";
import { inputsFor } from "../../inference/model/inputs.ts";
import { checkFitted, type Classifier, type Fitted } from "../../inference/model/model.ts";
import { displayable } from "../../inference/prediction/display.ts";
import { predictorOf, requirementsOf } from "../../inference/prediction/estimators.ts";
import { unscaled } from "../../kernels/hyperparameter.ts";
import { withLimits } from "../../lib/backend/cpu/limits.ts";
import { DEVICE_OPTIONS, type DeviceOptions, deviceOptionsOf } from "../../lib/backend/select.ts";
import { checkOptions } from "../../lib/check.ts";
import { child, choose, type Key, key } from "../../lib/random/key.ts";
import type { Records } from "../../lib/table/records.ts";
import { counted } from "../../lib/table/sheet.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { lossOf, lossText, lossWarnings } from "./fidelity.ts";
import { type Input, inputsOf } from "./inputs.ts";
import { CHUNK } from "./least_squares.ts";
import { type Population, populationOf } from "./population.ts";
import { termsOf } from "./ramps.ts";
import { fitStudent } from "./student.ts";
import { syntheticDonors, syntheticRows } from "./synthetic.ts";
import { classTargets, numberTargets } from "./targets.ts";
import { answersAt, assumedNoise, withClosedInputs } from "./teacher.ts";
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
  const teacher = predictorOf(fitted);
  const rows = x === undefined ? teacher.trainingInputs?.() : (await settle({ x: inputsFor(fitted, x) })).x;
  if (!rows) {
    throw new TypeError(
      `The model ${fitted.kind} does not record where its inputs lay: give rows like them as the option x, or with --data`,
    );
  }
  if (x !== undefined) checkGivenRows(fitted, rows);
  return displayable(
    await withLimits(options, () => distilled(fitted, teacher, rows, { ...others, key: options.key ?? key(0) })),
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

/** The teacher's way to fill gaps, with synthetic donors. */
function syntheticFilling(own: Filling, population: Population, key: Key): Filling {
  const donors = syntheticDonors(population, key);
  return { ...own, donors, present: constant(donors.data!.map(() => 1), donors.shape) };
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

async function distilled(
  fitted: Fitted,
  teacher: Predictor,
  given: Tensor,
  { key, onProgress, signal, ...device }: Omit<DistillOptions, "x"> & { readonly key: Key },
): Promise<Fitted> {
  const { synthetic } = TUNING;
  const { likelihood, likelihood: { classes } } = fitted.model;
  const outputs = fitted.units.y.scale.length;
  const [known, columns] = given.shape;
  const rows = takeRows(given, choose(child(key, 0), known, Math.min(known, synthetic.rows[1])));
  const inputs = await withClosedInputs(teacher, inputsOf(schemaOf(fitted).features, rows), rows);
  const population = populationOf(inputs, rows);
  const count = CHUNK *
    Math.ceil(clamped(synthetic.rows, synthetic.rowsEach * fitted.rows * Math.min(1, inputs.length / 4)) / CHUNK);
  const { x, isTypical } = syntheticRows(population, count, child(key, 1));
  const { x: heldOut } = syntheticRows(population, synthetic.heldOut, child(key, 2), true);
  const taught = await answersAt(teacher, x, outputs, deviceOptionsOf(device));
  const withheld = await answersAt(teacher, heldOut, outputs, deviceOptionsOf(device));
  const knownNoise = rulesOf(likelihood).noise && !fitted.parts ? await assumedNoise(teacher, heldOut) : undefined;

  const own = fillingIn(fitted);
  const filling = own && syntheticFilling(own, population, child(key, 3));
  const terms = termsOf(inputs, x, filling?.marked.length ?? 0);
  const bytes = (TUNING.bytes - 16 * (filling?.donors.data!.length ?? 0) - JSON.stringify(fitted.schema ?? {}).length) /
    outputs;
  const complete = filled(filling, x);
  const parts: Fitted<Distilled>[] = [];
  for (const [p, answers] of taught.entries()) {
    const targets = (classes ? classTargets : numberTargets)(answers, isTypical);
    const options = {
      key: child(key, 4 + p),
      signal,
      blas: device.blas,
      onProgress: onProgress &&
        (({ step, steps, objective }: Progress): void =>
          onProgress({ step: p * steps + step, steps: outputs * steps, objective })),
    };
    const model: Distilled = {
      kind: DISTILLED,
      likelihood: classes ? { kind: classes.length > 2 ? "softmax" : "bernoulli", classes } : { kind: "gaussian" },
      student: await fitStudent({ terms, x: complete, weights: targets.weights, targets }, bytes, options),
      numbers: targets.numbers && { ...targets.numbers, knownNoise },
      functions: targets.functionMeans.length || undefined,
    };
    const bare = fittedOf(model, fitted.rows, columns);
    const { observation } = await distilledPredictor(bare).distributions(filled(filling, heldOut), {});
    const checked = fitted.parts?.length === outputs ? fitted.parts[p] : outputs === 1 ? fitted : undefined;
    const loss = lossOf(withheld[p].observation, observation, checked?.check?.rmse);
    const choices = [`exported from: ${fitted.kind}, onto ${sizeText(model)}`, `loss: ${lossText(loss)}`];
    parts.push({ ...bare, choices, distillation: { from: fitted.kind, ...loss } });
  }

  const worst = parts.reduce((a, b) => b.distillation!.errorRatio > a.distillation!.errorRatio ? b : a);
  const warnings = [
    ...inputWarnings(inputs),
    ...teacher.multimodal ? [MULTIMODAL] : [],
    ...lossWarnings(worst.distillation!),
  ];
  const arranged = fitted.parts && {
    model: { ...worst.model, outputs: { kind: "independent" } as const },
    units: { ...worst.units, y: unscaled(outputs) },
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
