/** A model of several outputs, as the ordinary models that it comes down to. */

import { columnTensor } from "../../kernels/hyperparameter.ts";
import { mergeReports } from "../../lib/backend/runner.ts";
import { child } from "../../lib/random/key.ts";
import { interleave, interleaved } from "../../lib/statistics/predictive.ts";
import { add, mul } from "../../lib/tensor/elementwise.ts";
import { concat, reshape } from "../../lib/tensor/views.ts";
import { layoutFor } from "../methods/catalogue.ts";
import type { Estimator, Predictor, Trained } from "../model/contracts.ts";
import { type Distributions, inCallerUnits } from "../model/distributions.ts";
import { overParts } from "../model/hyperparameters.ts";
import type { Fitted, GpModel } from "../model/model.ts";
import { outputUnits, partData, partInputs, partModel, readOutputs } from "../model/outputs.ts";
import { checkMagnitudes } from "../model/units.ts";

export const OUTPUTS: Estimator<GpModel> = {
  imputation: ({ outputs: _, ...model }, of) =>
    of.estimator(model).imputation?.(model, of) && { leastMarked: Infinity },

  async fit({ model, earlier, options: { validation, ...options } }, given, of): Promise<Trained> {
    const layout = layoutFor(model);
    const data = readOutputs(layout, model, given, "fit", earlier?.units);
    checkMagnitudes(data);
    const { whole: units, part } = earlier
      ? { whole: earlier.units, part: undefined }
      : outputUnits(layout, model, data, options.standardize ?? true);
    const validations = validation &&
      partData(layout, readOutputs(layout, model, validation, "The validation of fit", units), units);
    const parts: Fitted[] = [];
    let lost: Error | undefined;
    for (const [p, own] of partData(layout, data, units).entries()) {
      const before = earlier?.parts?.[p];
      const trained = await of.fit({
        model: before?.model ?? partModel(layout, model, data),
        earlier: before,
        units: part,
        options: {
          ...options,
          ...validations?.[p].y.shape[0] && { validation: validations[p] },
          // After an interruption, each remaining part stops at its start, so that the whole can be saved and resumed.
          ...lost && { signal: AbortSignal.abort() },
        },
      }, own);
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
    return {
      async distributions(x, options, noiseVariance) {
        const each: Distributions[] = [];
        for (const [p, rows] of partInputs(layout, fitted, x).entries()) {
          each.push(await predictors[p].distributions(rows, options, noiseVariance));
        }
        return inCallerUnits({
          mean: interleave(each.map(({ mean }) => mean)),
          variance: interleave(each.map(({ variance }) => variance)),
          observation: interleaved(each.map(({ observation }) => observation)),
          report: mergeReports(...each.map(({ report }) => report)),
        }, units);
      },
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
      describe: () => predictors[0].describe(),
    };
  },
};
