/** A model of several outputs, as the ordinary models that it comes down to. */

import { columnTensor, type Units } from "../../kernels/hyperparameter.ts";
import { mergeReports } from "../../lib/backend/runner.ts";
import { moved } from "../../lib/optimize/vectors.ts";
import { child } from "../../lib/random/key.ts";
import { add, mul } from "../../lib/tensor/elementwise.ts";
import { firstColumnsOf } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { concat, reshape } from "../../lib/tensor/views.ts";
import { layoutFor } from "../methods/catalogue.ts";
import { type Estimator, objectiveOf, type Predictor, type Trained } from "../model/contracts.ts";
import type { Data, Dataset } from "../model/data.ts";
import { type Distributions, inCallerUnits, ofOutputs, rescaledMoments } from "../model/distributions.ts";
import { overParts } from "../model/hyperparameters.ts";
import { type Fitted, type GpModel, isFitted } from "../model/model.ts";
import { type Layout, outputUnits, partData, partInputs, partModel, readOutputs } from "../model/outputs.ts";
import { checkMagnitudes } from "../model/units.ts";

/** The sum of row-major `values` over the targets that were seen in each row of y. */
function sumOverSeen({ data, shape: [rows, outputs] }: Tensor, values: Float64Array): Float64Array {
  const totals = new Float64Array(rows);
  data!.forEach((target, at) => totals[Math.floor(at / outputs)] += Number.isNaN(target) ? 0 : values[at]);
  return totals;
}

/** What the change of units adds to the log density of each row. */
function logJacobians({ y }: Dataset, { y: { scale } }: Units): Float64Array {
  return sumOverSeen(y, y.data!.map((_, at) => Math.log(scale[at % scale.length])));
}

/** The sum of a log density that `ofPart` gives for the data of each part, in the caller's units. */
function sumOverParts(
  layout: Layout,
  data: Dataset,
  units: Units,
  ofPart: (data: Dataset, p: number) => Tensor,
): Tensor {
  return add(-logJacobians(data, units).reduce((a, b) => a + b), ...partData(layout, data, units).map(ofPart));
}

/** What a model offers beyond predictions, where one part has all its outputs. */
function offersOfPart(part: Predictor, layout: Layout, { units }: Fitted): Partial<Predictor> {
  const { completeRows, rowLogDensities, localParameters } = part;
  const partRows = (rows: Dataset): Dataset => partData(layout, rows, units)[0];
  const marks = layout === "marked" ? units.y.scale.length : 0;
  return {
    completeRows: completeRows &&
      (async (rows, options) => rescaledMoments(await completeRows(partRows(rows), options), units)),
    rowLogDensities: rowLogDensities &&
      (async (rows, options) => moved(await rowLogDensities(partRows(rows), options), -1, logJacobians(rows, units))),
    localParameters: localParameters && ((x) => localParameters(withZeroColumns(x, marks))),
  };
}

/** The constant x with `count` more columns of zeros. */
function withZeroColumns({ data, shape: [rows, columns] }: Tensor, count: number): Tensor {
  const wider = new Float64Array(rows * (columns + count));
  for (let row = 0; row < rows; row++) {
    wider.set(data!.subarray(row * columns, (row + 1) * columns), row * (columns + count));
  }
  return constant(wider, [rows, columns + count]);
}

export const OUTPUTS: Estimator<GpModel> = {
  takes: ({ outputs: _, ...model }, of) => of.estimator(model).takes?.(model, of) ?? {},

  objective(source, given, options, of) {
    if (options.rows !== undefined) {
      throw new TypeError("elbo() takes all the data of several outputs at once: leave out rows");
    }
    const fitted = isFitted(source) ? source : undefined;
    const model = fitted?.model ?? source as GpModel;
    const layout = layoutFor(model);
    const data = readOutputs(layout, model, given, "elbo", fitted?.units);
    const units = fitted?.units ?? outputUnits(layout, model, data, false).whole;
    return sumOverParts(layout, data, units, (rows, p) => {
      const part = fitted?.parts?.[p] ?? partModel(layout, model, data);
      return objectiveOf(part, rows, options, of);
    });
  },

  imputation: ({ outputs: _, ...model }, of) =>
    of.estimator(model).imputation?.(model, of) && { leastMarked: Infinity },

  async fit({ model, earlier, options: { validation, ...options } }, given, of): Promise<Trained> {
    const layout = layoutFor(model);
    const data = readOutputs(layout, model, given, "fit", earlier?.units);
    checkMagnitudes(data);
    const { whole: units, part } = earlier
      ? { whole: earlier.units, part: undefined }
      : outputUnits(layout, model, data, options.standardize ?? true, OUTPUTS.takes!(model, of).sharedUnits);
    const validations = validation &&
      partData(layout, readOutputs(layout, model, validation, "The validation of fit", units), units);
    const parts: Fitted[] = [];
    let lost: Error | undefined;
    for (const [p, rows] of partData(layout, data, units).entries()) {
      const before = earlier?.parts?.[p];
      const isFinished = options.resume && !before!.checkpoint;
      const trained: Trained = isFinished ? { fitted: before! } : await of.fit({
        model: before?.model ?? partModel(layout, model, data),
        earlier: before,
        units: part,
        options: {
          ...options,
          ...validations?.[p].y.shape[0] && { validation: validations[p] },
          // After an interruption, each remaining part stops at its start, so that the whole can be saved and resumed.
          ...lost && { signal: AbortSignal.abort() },
        },
      }, rows);
      parts.push(trained.fitted);
      lost ??= trained.lost;
    }
    const { checkpoint: _, check, ...worst } =
      parts.find(({ checkpoint, ending }) => checkpoint || ending === "diverged") ?? parts[0];
    const whole = {
      model: { ...parts[0].model, outputs: model.outputs },
      units,
      rows: data.x.shape[0],
      parts,
      check: parts.length > 1 ? undefined : check,
    };
    const { device, precision, jitter, warnings } = mergeReports(...parts);
    return { fitted: { ...earlier, ...worst, ...whole, device, precision, jitter, warnings }, lost };
  },

  predictor(fitted, of): Predictor {
    const { model, units, parts } = fitted;
    const predictors = parts!.map((part) => of.predictor(part));
    const layout = layoutFor(model);
    const [first] = predictors;
    const distributions: Predictor["distributions"] = async (x, options, noiseVariance) => {
      const each: Distributions[] = [];
      for (const [p, rows] of partInputs(layout, fitted, x).entries()) {
        each.push(await predictors[p].distributions(rows, options, noiseVariance));
      }
      return inCallerUnits(ofOutputs(each), units);
    };
    const rowLogDensities: Predictor["rowLogDensities"] = async ({ x, y }, options) =>
      sumOverSeen(y, await (await distributions(x, options)).observation.logDensity(y.data!));
    const logEvidence = (given: Data): Tensor => {
      const data = readOutputs(layout, model, given, "logMarginalLikelihood", units);
      return sumOverParts(layout, data, units, (rows, p) => predictors[p].logEvidence!(rows));
    };
    return {
      ...layout === "independent" ? { rowLogDensities } : offersOfPart(first, layout, fitted),
      logEvidence: first.logEvidence && logEvidence,
      traces: first.traces && (() => overParts(fitted, (part) => of.predictor(part).traces!())),
      multimodal: first.multimodal,
      trainingInputs() {
        const rows = first.trainingInputs?.();
        return rows && firstColumnsOf(rows, units.x.scale.length);
      },
      inducingCount: first.inducingCount,
      distributions,
      draws(key, count, sampler) {
        const each = predictors.map((part, p) => part.draws(child(key, p), count, sampler));
        return (x) => {
          const values = partInputs(layout, fitted, x).map((rows, p) =>
            reshape(each[p](rows), [count, x.shape[0], -1])
          );
          return add(columnTensor(units.y.offset), mul(columnTensor(units.y.scale), concat(values, -1)));
        };
      },
      validate(x) {
        const inputs = partInputs(layout, fitted, x);
        predictors.forEach((part, p) => part.validate(inputs[p]));
        const answers = parts!.reduce((total, { model }, p) => total + inputs[p].shape[0] * (model.channels ?? 1), 0);
        if (answers !== x.shape[0] * units.y.scale.length) throw new RangeError("its parts do not give its outputs");
      },
      hyperparameters: () => overParts(fitted, (part) => of.predictor(part).hyperparameters()),
      describe: () => first.describe(),
    };
  },
};
