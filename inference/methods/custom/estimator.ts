/** The estimator of a user's model. It is the gradient trainer's, once the data have given the model its parameters. */

import { isHyperparameter, unscaled } from "../../../kernels/hyperparameter.ts";
import type { Kernel } from "../../../kernels/kernel.ts";
import { checkOptions } from "../../../lib/check.ts";
import { child, type Key, key } from "../../../lib/random/key.ts";
import { tensor, zeros } from "../../../lib/tensor/create.ts";
import { describe } from "../../../lib/tensor/describe.ts";
import { isParameter } from "../../../lib/tensor/parameter.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import { leavesOf, mapLeaves } from "../../../lib/tensor/tree.ts";
import { supportOf } from "../../likelihoods/catalogue.ts";
import { gaussian } from "../../likelihoods/gaussian.ts";
import type { Likelihood } from "../../likelihoods/likelihood.ts";
import type { Estimator } from "../../model/contracts.ts";
import type { Data } from "../../model/data.ts";
import { type GpModel, isFitted } from "../../model/model.ts";
import { checkLikelihood } from "../../model/options.ts";
import { likelihoodByType, readData } from "../../model/targets.ts";
import { bulkOf, scalingOf } from "../../model/units.ts";
import { isInducingParameters, withFloorsFor, withoutUnits } from "../../model/values.ts";
import { withDefaultsIn } from "../../training/start.ts";
import type { GradientMethod } from "../../training/train.ts";
import { byGradients } from "../../training/trainers.ts";
import { JITTER } from "../sparse/inducing.ts";
import { checkUse, drawsFromKey } from "./checks.ts";
import type { UserModel } from "./definition.ts";
import { hasHiddenLayers, processesOf, takesMinibatches, treeOf, userObjective, userPosterior } from "./formulas.ts";

/** `likelihood` in the units of the targets y. Its floors and defaults are written for targets of variance 1. */
function inUnitsOf(y: Tensor, likelihood: Likelihood): Likelihood {
  if (!y.data || supportOf(likelihood) !== "real") return likelihood;
  const spread = scalingOf(bulkOf(likelihood, y));
  const { kernel, ...own } = likelihood; // the prior of further functions has no units
  const scaled = withDefaultsIn({ likelihood: own }, { x: unscaled(1), y: spread }).likelihood;
  return { ...withFloorsFor(scaled, spread.scale[0]), ...kernel && { kernel } };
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

/** The name of the kernel at the top of a tree: `kernel`, or else the only one that has a length. */
function mainKernelIn(tree: Readonly<Record<string, unknown>>): string | undefined {
  const names = Object.keys(tree).filter((name) => typeof (tree[name] as Kernel | null)?.kind === "string");
  if (names.includes("kernel")) return "kernel";
  const kernels = names.filter((name) => leavesOf(tree[name], isHyperparameter).some(({ unit }) => unit === "length"));
  return kernels.length === 1 ? kernels[0] : undefined;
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
  const all: Record<string, unknown> = withoutUnits(others, ({ provisional }) => provisional === true);
  const kernelName = formulas.features ? undefined : mainKernelIn(all);
  const { [kernelName ?? ""]: kernel, ...parameters } = all;
  return {
    ...model,
    options: mapLeaves(model.options, isParameter, (copy) => ({ ...copy, frozen: true })), // the tree has its own
    openLikelihood: false,
    likelihood: inUnitsOf(y, likelihood),
    ...kernelName && { kernelName, kernel: kernel as Kernel },
    parameters,
  };
}

/** A row of inputs to trace the formulas with. */
const exampleRow = ({ inputs }: UserModel): Tensor => zeros([1, inputs!]);

function methodOf(model: UserModel): GradientMethod<UserModel> {
  const minibatches = takesMinibatches(model);
  const { features, objective } = model.definition.formulas;
  const isDeep = hasHiddenLayers(model, exampleRow(model));
  const stochastic = isDeep || model.isRandom;
  return {
    minibatches,
    stochastic,
    // Natural steps need the objective to be a bound on the one Gaussian that they move.
    optimizer: minibatches ? (objective ? "adam" : "natural") : stochastic ? "adam" : "lbfgs",
    warmStart: model.kernelName ? {} : { searches: () => false, transfers: "noise" },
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
      : { process: (trained) => processesOf(trained)[0] },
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
  const ready = { ...withParameters(model, data, key, caller), inputs: x.shape[1], isFarFromZero };
  const [rows, likelihood] = readData(ready.likelihood, data, caller);
  return { ...ready, isRandom: drawsFromKey({ ...ready, likelihood }, rows) };
}

function hyperparametersOf(model: UserModel): Record<string, number[]> {
  const values: Record<string, Tensor> = {};
  const tree = mapLeaves(treeOf(model), isInducingParameters, ({ inducing }) => ({ inducing }));
  mapLeaves(tree, isParameter, ({ value }, path) => values[path] = value);
  return Object.fromEntries(Object.entries(values).map(([path, { data }]) => [path, [...data!]]));
}

export const USER_ESTIMATOR: Estimator<UserModel> = {
  stated(model, data) {
    if (!model.openLikelihood) return model;
    return { ...model, likelihood: withParameters(model, data, key(0), "fit").likelihood, openLikelihood: false };
  },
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
