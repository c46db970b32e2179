/** The estimator of a method: its training, handed what it needs of prediction, and the predictor of its posterior. */

import type { DeviceOptions } from "../../lib/backend/select.ts";
import { mul } from "../../lib/tensor/elementwise.ts";
import { stackRows } from "../../lib/tensor/rows.ts";
import { isTensor } from "../../lib/tensor/tensor.ts";
import { slice } from "../../lib/tensor/views.ts";
import { methodOf } from "../methods/catalogue.ts";
import type { Capable } from "../methods/kind.ts";
import { argumentsOf } from "../model/latent_posterior.ts";
import type { Estimator, FitRequest, Predictor } from "../model/contracts.ts";
import type { Data, Dataset } from "../model/data.ts";
import { hasFormula, losslessFor } from "../model/formulas.ts";
import { hyperparametersIn } from "../model/hyperparameters.ts";
import { describeKernel, type FittedGp, type GpModel } from "../model/model.ts";
import { readFor } from "../model/targets.ts";
import { checkMagnitudes, unitsFor } from "../model/units.ts";
import { covarianceOf, type Process, refuseProcess } from "../process/process.ts";
import type { Judge, Task } from "../training/job.ts";
import { checkTrainable } from "../training/optimizers/run.ts";
import { fitShards } from "../training/shards/training.ts";
import { train } from "../training/train.ts";
import { checkFit, inStandardUnits } from "../training/check.ts";
import { posteriorDistributions } from "./distributions.ts";
import { posteriorDraws } from "./draws.ts";
import { validatePosterior } from "./validation.ts";

/** Minus the log density of all the targets of the constant `data`, but for its gaps. */
async function totalLoss(fitted: FittedGp, data: Dataset, options: DeviceOptions): Promise<number> {
  const targets = data.y.data!;
  const { observation } = await posteriorDistributions(fitted, data.x, options, data.noiseVariance);
  const logs = await observation.logDensity(targets);
  return -logs.reduce(
    (total, value, at) => Number.isNaN(targets[at]) || data.seen?.data?.[at] === 0 ? total : total + value,
    0,
  );
}

function judgeOn(host: DeviceOptions): Judge {
  return {
    loss: (fitted, rows) => totalLoss(fitted, rows, host),
    standardLoss: (fitted, rows) => totalLoss(inStandardUnits(fitted), rows, host),
    predict: async (fitted, { x, noiseVariance }) =>
      (await posteriorDistributions(inStandardUnits(fitted), x, host, noiseVariance)).observation,
    check: (fitted, data, heldBack) => checkFit(fitted, data, heldBack, host),
  };
}

function taskOf(method: Capable, { model, earlier, options, units }: FitRequest<GpModel>, given: Data): Task {
  const [data, likelihood] = readFor(model, given, "fit", earlier?.units.x.scale.length);
  checkMagnitudes(data);
  method.checkData?.(data, given.schema);
  const { standardize = true, validation } = options;
  const opening = method.startingRows?.(model, data) ?? data;
  const [heldOut] = validation
    ? readFor({ ...model, likelihood }, validation, "The validation of fit", data.x.shape[1])
    : [];
  return {
    method,
    model: { ...model, likelihood },
    earlier,
    data,
    owned: !Object.values(given).some(isTensor),
    validation: heldOut,
    units: units ?? earlier?.units ?? losslessFor(model, unitsFor(likelihood, opening, standardize)),
    ownUnits: !units && !earlier && standardize && !hasFormula(model),
    judge: judgeOn({ device: "cpu", blas: options.blas }),
  };
}

/** The predictor of a model whose method has a posterior or a posterior. */
export function methodPredictor(fitted: FittedGp): Predictor {
  const { model, units } = fitted;
  const method = methodOf(model);
  const { posterior, latentPosterior, chosenInducing } = method;
  const isOneProcess = posterior && !method.components?.(model);
  const process = (): Process => ({ kind: "rescaled", parent: posterior!(model), units });
  return {
    distributions: (x, options, noiseVariance) => posteriorDistributions(fitted, x, options, noiseVariance),
    draws: (key, count, sampler) => posteriorDraws(fitted, key, count, sampler),
    validate: (x) => validatePosterior(fitted, x),
    process: isOneProcess ? process : undefined,
    covariance(x, z) {
      const own = latentPosterior?.(model);
      if (!own?.joint) return covarianceOf(isOneProcess ? process() : refuseProcess("covariance"), x, z);
      const all = z ? stackRows([x, z]) : x;
      const joint = mul(units.y.scale[0] ** 2, own.joint(own.state, ...argumentsOf(own, units, all)).covariance);
      return z ? slice(slice(joint, 0, x.shape[0]), x.shape[0], all.shape[0], 1) : joint;
    },
    hyperparameters: () => hyperparametersIn(model, units),
    describe: () => [
      ["kernel", describeKernel(model.kernel)],
      ["likelihood", model.likelihood.kind],
      ...chosenInducing ? [["inducing points", `${chosenInducing(model)}`] as [string, string]] : [],
    ],
  };
}

/** The estimator that trains by `method`. */
export function methodEstimator(method: Capable): Estimator<GpModel> {
  return {
    async fit(request, data) {
      checkTrainable(method, request.options);
      const [fitted, lost] = await train(taskOf(method, request, data), request.options);
      return { fitted, lost };
    },
    async fitShards(request, shards) {
      const { model, options } = request;
      checkTrainable(method, options);
      const onSample = (sample: Data, changes: Pick<Task, "method" | "complete">): Promise<[FittedGp, lost?: Error]> =>
        train({ ...taskOf(method, request, sample), ...changes }, { ...options, optimizer: undefined });
      const [fitted, lost] = await fitShards(method, model, shards, options, onSample);
      return { fitted, lost };
    },
    predictor: methodPredictor,
  };
}
