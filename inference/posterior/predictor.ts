/** The predictor that the formulas of a posterior give. */

import { restored, type Unit, unstandardized } from "../../kernels/hyperparameter.ts";
import { compileConstants } from "../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { pooled } from "../../lib/statistics/mixtures.ts";
import { type Moments, rescaled } from "../../lib/statistics/predictive.ts";
import { add, div, mul, sub } from "../../lib/tensor/elementwise.ts";
import { real } from "../../lib/tensor/parameter.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { rowRange, stackRows } from "../../lib/tensor/rows.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { mapTensors } from "../../lib/tensor/tree.ts";
import { reshape, slice } from "../../lib/tensor/views.ts";
import { noiseOf } from "../likelihoods/catalogue.ts";
import type { OutOfSample, Predictor } from "../model/contracts.ts";
import type { Data, Dataset } from "../model/data.ts";
import { rescaledMoments } from "../model/distributions.ts";
import { hyperparametersIn } from "../model/hyperparameters.ts";
import { argumentsOf } from "../model/latent_posterior.ts";
import { checkGaussian, describeKernel, type FittedGp, type GpModel } from "../model/model.ts";
import { trainingInputsOf } from "../model/positions.ts";
import { readFor } from "../model/targets.ts";
import { logJacobian, standardConstants, standardData, standardRows } from "../model/units.ts";
import { evidence } from "../process/posterior.ts";
import { covarianceOf, priorOf, type Process, refuseProcess } from "../process/process.ts";
import { posteriorDistributions } from "./distributions.ts";
import { posteriorDraws } from "./draws.ts";
import { latentPosteriorOf, type PosteriorFormulas } from "./formulas.ts";
import { type HoldsData, indicesIn } from "./leave_one_out.ts";
import { validatePosterior } from "./validation.ts";

/** Each local parameter at the rows of x, averaged over a mixture. One for each input becomes several columns. */
function localParametersAt(formulas: PosteriorFormulas, { model, units }: FittedGp, x: Tensor): Record<string, Tensor> {
  const rows = standardRows(units, x);
  const each = (formulas.mixture?.(model) ?? [model]).map((component) => formulas.localParameters!(component, rows));
  const columnsOf = (name: string, unit: Unit): [string, Tensor][] => {
    const average = div(add(0, ...each.map((parameters) => parameters[name].values)), each.length);
    const value = reshape(unstandardized({ ...real(average), unit }, units, name).value, [rows.shape[0], -1]);
    const [, count] = value.shape;
    return Array.from({ length: count }, (_, j) => [count > 1 ? `${name}.${j}` : name, slice(value, j, j + 1, 1)]);
  };
  const likeliest = Object.entries(formulas.localParameters!(model, rows));
  return Object.fromEntries(
    likeliest.flatMap(([name, { unit, values }]) => unit ? columnsOf(name, unit) : [[name, values]]),
  );
}

const COMPLETED_AT_ONCE = 512;

async function completedRows(
  formulas: PosteriorFormulas,
  { model, units }: FittedGp,
  rows: Dataset,
  options: DeviceOptions,
): Promise<Moments> {
  const data = standardConstants(rows, units, false);
  const [count, channels] = data.y.shape;
  const run = compileConstants((component: GpModel, some: Dataset) => formulas.completeRows!(component, some), options);
  const each: Moments[] = [];
  for (const component of formulas.mixture?.(model) ?? [model]) {
    const moments = { mean: new Float64Array(count * channels), variance: new Float64Array(count * channels) };
    for (let first = 0; first < count; first += COMPLETED_AT_ONCE) {
      const some = mapTensors(data, (all) => rowRange(all, first, Math.min(count, first + COMPLETED_AT_ONCE)));
      const { mean, variance } = await run({ ...component, data: undefined } as HoldsData, some);
      moments.mean.set(mean.data!, first * channels);
      moments.variance.set(variance.data!, first * channels);
    }
    each.push(moments);
  }
  return rescaledMoments(pooled(each, each.map(() => 1 / each.length)), units);
}

async function leftOutRows(
  formulas: PosteriorFormulas,
  { model, units }: FittedGp,
  data: Dataset,
  { blas }: DeviceOptions,
): Promise<OutOfSample> {
  const rows = indicesIn((model as HoldsData).data!, standardConstants(data, units, false));
  const { by, observation } = await formulas.leaveOneOut!(model, rows, { device: "cpu", blas });
  return { by, data, observation: rescaled(observation, units.y.offset, units.y.scale) };
}

function logEvidence({ model, units }: FittedGp, given: Data): Tensor {
  const [checked] = readFor(checkGaussian(model), given, "logMarginalLikelihood", units.x.scale.length);
  const data = standardData(checked, units);
  const standard = evidence(priorOf(model), data.x, data.y, noiseOf(model.likelihood, data)!);
  return sub(standard, data.y.shape[0] * logJacobian(units));
}

function meanAt(formulas: PosteriorFormulas, { model, units }: FittedGp, x: Tensor): Tensor {
  const posterior = latentPosteriorOf(formulas, model);
  const { mean, weights } = posterior.marginals(posterior.state, ...argumentsOf(posterior, units, x));
  const { components } = posterior;
  return restored(components ? sum(mul(mean, weights ?? 1 / components), 0) : mean, units.y);
}

/** The predictor of `fitted`, whose posterior has these `formulas`. */
export function posteriorPredictor(formulas: PosteriorFormulas, fitted: FittedGp): Predictor {
  const { model, units } = fitted;
  const isOneProcess = formulas.process && !formulas.mixture?.(model);
  const process = (): Process => ({ kind: "rescaled", parent: formulas.process!(model), units });
  return {
    distributions: (x, options, noiseVariance) => posteriorDistributions(formulas, fitted, x, options, noiseVariance),
    draws: (key, count, sampler) => posteriorDraws(formulas, fitted, key, count, sampler),
    validate: (x) => validatePosterior(formulas, fitted, x),
    hyperparameters: () => hyperparametersIn(model, units),
    describe: () => [["kernel", describeKernel(model.kernel)], ["likelihood", model.likelihood.kind]],
    multimodal: formulas.multimodal,
    trainingInputs: () => trainingInputsOf(fitted),
    mean: formulas.mixture?.(model) ? undefined : (x) => meanAt(formulas, fitted, x),
    covariance(x, z) {
      if (isOneProcess) return covarianceOf(process(), x, z);
      const posterior = formulas.latent?.(model);
      if (!posterior?.joint) return refuseProcess("covariance");
      const all = z ? stackRows([x, z]) : x;
      const { covariance } = posterior.joint(posterior.state, ...argumentsOf(posterior, units, all));
      const joint = mul(units.y.scale[0] ** 2, covariance);
      return z ? slice(slice(joint, 0, x.shape[0]), x.shape[0], all.shape[0], 1) : joint;
    },
    process: isOneProcess ? process : undefined,
    logEvidence: formulas.process || formulas.plainPrior ? (data) => logEvidence(fitted, data) : undefined,
    leaveOneOut: formulas.leaveOneOut && ((rows, options) => leftOutRows(formulas, fitted, rows, options)),
    localParameters: formulas.localParameters && ((x) => localParametersAt(formulas, fitted, x)),
    completeRows: formulas.completeRows && model.channels
      ? (rows, options) => completedRows(formulas, fitted, rows, options)
      : undefined,
  };
}
