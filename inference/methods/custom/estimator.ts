/** The estimator of a user's model. It is the gradient trainer's, once the data have given the model its parameters. */

import { hasTargetUnit, isHyperparameter } from "../../../kernels/hyperparameter.ts";
import { placeholder } from "../../../lib/backend/trace.ts";
import { checkOptions } from "../../../lib/check.ts";
import { child, type Key, key } from "../../../lib/random/key.ts";
import { tensor, zeros } from "../../../lib/tensor/create.ts";
import { describe } from "../../../lib/tensor/describe.ts";
import { constrain, isParameter, unconstrain } from "../../../lib/tensor/parameter.ts";
import { dependsOn, type Tensor } from "../../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../../lib/tensor/tree.ts";
import { gaussian } from "../../likelihoods/gaussian.ts";
import type { Likelihood } from "../../likelihoods/likelihood.ts";
import type { Estimator } from "../../model/contracts.ts";
import type { Data, Dataset } from "../../model/data.ts";
import { functionCount } from "../../model/expected.ts";
import { type GpModel, isFitted } from "../../model/model.ts";
import { checkLikelihood } from "../../model/options.ts";
import { likelihoodByType, readData } from "../../model/targets.ts";
import { scalingOf } from "../../model/units.ts";
import { isInducingParameters, withoutUnits } from "../../model/values.ts";
import { outputCountOf } from "../../process/batches.ts";
import type { GradientMethod } from "../../training/train.ts";
import { byGradients } from "../../training/trainers.ts";
import { JITTER } from "../sparse/inducing.ts";
import { NO_PRIOR, type UserModel } from "./definition.ts";
import { hasHiddenLayers, processOf, takesMinibatches, treeOf, userObjective, userPosterior } from "./formulas.ts";

/** `likelihood` in the targets' units: its floors are written for targets of variance 1. */
function withFloorsFor(likelihood: Likelihood, y: Tensor): Likelihood {
  const variance = scalingOf(y).scale[0] ** 2;
  return mapLeaves(likelihood, isHyperparameter, (parameter) => {
    const { constraint, unit } = parameter;
    if (constraint.kind !== "above" || !hasTargetUnit(parameter)) return parameter;
    const factor = unit === "variance" ? variance : Math.sqrt(variance);
    return { ...parameter, constraint: { ...constraint, bound: factor * constraint.bound } };
  }) as Likelihood;
}

/** What `use` makes of the `options` of the model `name`. One that it never reads is refused. */
function withEveryOptionRead<T>(name: string, options: unknown, use: (options: unknown) => T): T {
  if (options === undefined || Object.getPrototypeOf(options ?? 0) !== Object.prototype) return use(options);
  const read = new Set<string>();
  const result = use(
    new Proxy(options as object, { get: (all, option) => (read.add(String(option)), Reflect.get(all, option)) }),
  );
  checkOptions(name, options, [...read]);
  return result;
}

/** `model` with the parameters that its definition makes for `data`. */
function withParameters(model: UserModel, data: Data, key: Key, caller: string): UserModel {
  const { name, formulas } = model.definition;
  const [{ x, y }] = readData(likelihoodByType(data), data, caller);
  const tree = withEveryOptionRead(name, model.options, (options) => formulas.parameters({ x, y, key }, options));
  if (
    typeof tree !== "object" || tree === null || Object.getPrototypeOf(tree) !== Object.prototype || isParameter(tree)
  ) {
    throw new TypeError(
      `The parameters of ${name} are ${describe(tree)}: return an object, such as { rate: positive(1) }`,
    );
  }
  // Values that were given are in the units that the formulas see. Only defaults are suited to the data.
  const plain = mapLeaves(tree, ArrayBuffer.isView, (array) => tensor(array as Float64Array));
  const { likelihood = gaussian(), ...others } = plain as Partial<GpModel>;
  checkLikelihood(`The likelihood of ${name}`, likelihood);
  const { kernel, ...rest } = withoutUnits(others, ({ provisional }) => provisional === true);
  const isPiloted = typeof kernel?.kind === "string" && !formulas.features;
  return {
    ...model,
    openLikelihood: false,
    // Any further functions are outputs of the posterior, and have its prior.
    likelihood: {
      ...y.data ? withFloorsFor(likelihood, y) : likelihood,
      ...likelihood.kernel && { kernel: NO_PRIOR.kernel },
    },
    ...isPiloted && { kernel },
    parameters: { ...rest, ...kernel !== undefined && !isPiloted && { kernel } },
  };
}

/** Refuses a model whose predictions would not be those of what it trains. */
function checkUse(model: UserModel, data: Dataset): void {
  const { name } = model.definition;
  const outputs = outputCountOf(processOf(model, takesMinibatches(model) ? undefined : data)) ?? 1;
  const wanted = functionCount(model.likelihood) ?? 1;
  if (outputs !== wanted) {
    throw new RangeError(
      `The posterior of ${name} has ${outputs} outputs, and its likelihood takes ${wanted}: change one`,
    );
  }
  const batching = { rows: data.y.shape[0], draws: zeros, key: key(0) };
  const inputs = unconstrain(model.likelihood).map(({ shape }) => placeholder(shape));
  const traced = { ...model, likelihood: constrain(model.likelihood, inputs) };
  if (inputs.length > 0 && !data.noiseVariance && !dependsOn(userObjective(traced, data, batching), inputs)) {
    throw new TypeError(
      `${name} never uses its likelihood, whose noise its predictions would have: pass on the noiseVariance of its rows, ` +
        "or values.likelihood",
    );
  }
}

/** A row of inputs to trace the formulas with. */
const exampleRow = ({ inputs }: UserModel): Tensor => zeros([1, inputs!]);

function methodOf(model: UserModel): GradientMethod<UserModel> {
  const minibatches = takesMinibatches(model);
  const { features, objective } = model.definition.formulas;
  const isDeep = hasHiddenLayers(model, exampleRow(model));
  const isPiloted = model.kernel.parts?.length !== 0;
  return {
    minibatches,
    stochastic: isDeep,
    // Natural steps need the objective to be a bound on the one Gaussian that they move.
    optimizer: minibatches ? (objective ? "adam" : "natural") : isDeep ? "adam" : "lbfgs",
    warmStart: isPiloted ? {} : { searches: () => false, transfers: "noise" },
    start(started, data) {
      checkUse(started, data);
      return started;
    },
    objective: userObjective,
    finish: (trained, data) => minibatches ? trained : { ...trained, data },
    forFloat32: (trained) => ({
      ...trained,
      parameters: mapLeaves(
        trained.parameters,
        isInducingParameters,
        (q) => ({ ...q, jitter: Math.max(q.jitter, JITTER.float32) }),
      ) as object,
    }),
    needsFloat64: model.isFarFromZero
      ? "gives your formulas numbers that are too far from zero for float32"
      : undefined,
    posterior: features || model.likelihood.kernel
      ? { latent: (trained) => userPosterior(trained, isDeep) }
      : { process: (trained) => processOf(trained) },
  };
}

/** Data whose mean is this many standard deviations from zero loses too many digits in float32. */
const FAR_FROM_ZERO = 128;

/** The model as the trainer takes it. */
function readied(model: UserModel, data: Data, key: Key, caller: string): UserModel {
  if (model.parameters) return model;
  const [{ x, y }] = readData(likelihoodByType(data), data, caller);
  const scalings = [x, y].filter((table) => table.data).map(scalingOf);
  const isFarFromZero = scalings.some(({ offset, scale }) =>
    offset.some((mean, j) => Math.abs(mean) > FAR_FROM_ZERO * scale[j])
  );
  return { ...withParameters(model, data, key, caller), inputs: x.shape[1], isFarFromZero };
}

function hyperparametersOf(model: UserModel): Record<string, number[]> {
  const values: Record<string, Tensor> = {};
  const tree = mapLeaves(treeOf(model), isInducingParameters, ({ inducing }) => ({ inducing }));
  mapLeaves(tree, isParameter, ({ value }, path) => values[path] = value);
  return Object.fromEntries(Object.entries(values).map(([path, { data }]) => [path, [...data!]]));
}

export const USER_ESTIMATOR: Estimator<UserModel> = {
  fit(request, data, of) {
    const options = { ...request.options, standardize: false };
    const model = readied(request.model, data, child(options.key ?? key(0), PARAMETER_KEY), "fit");
    return byGradients(methodOf(model)).fit({ ...request, model, options }, data, of);
  },
  objective(source, data, options, of) {
    const model = isFitted(source) ? source.model as UserModel : readied(source, data, key(0), "elbo");
    return byGradients(methodOf(model)).objective!(isFitted(source) ? source : model, data, options, of);
  },
  predictor(fitted, of) {
    const { model } = fitted;
    return {
      ...byGradients(methodOf(model)).predictor(fitted, of),
      logEvidence: undefined,
      hyperparameters: () => Promise.resolve(hyperparametersOf(model)),
      describe: () => [["definition", model.definition.name], ["likelihood", model.likelihood.kind]],
    };
  },
};

/** The child of the fit's key that draws the parameters. Training takes the first few. */
const PARAMETER_KEY = 100;
