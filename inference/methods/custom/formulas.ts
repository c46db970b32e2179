/** Calling the formulas of a user's model: its objective, and its posterior as prediction takes it. */

import { child, type Key } from "../../../lib/random/key.ts";
import { zeros } from "../../../lib/tensor/create.ts";
import { describe } from "../../../lib/tensor/describe.ts";
import { add, mul, neg, square, sub } from "../../../lib/tensor/elementwise.ts";
import { logDetTriangular } from "../../../lib/tensor/linalg.ts";
import { mean, sum } from "../../../lib/tensor/reduce.ts";
import { showShape, sizeOf } from "../../../lib/tensor/shape.ts";
import { isTensor, type Tensor } from "../../../lib/tensor/tensor.ts";
import { leavesOf, mapTensors } from "../../../lib/tensor/tree.ts";
import { broadcastTo, concat, moveAxis, reshape, scalarOf, slice, transpose } from "../../../lib/tensor/views.ts";
import { expectedScore, noiseOf, rulesOf } from "../../likelihoods/catalogue.ts";
import type { Draws, Latent } from "../../likelihoods/likelihood.ts";
import type { Dataset } from "../../model/data.ts";
import { latentFor, withNumberedClasses } from "../../model/expected.ts";
import type { LatentPosterior } from "../../model/latent_posterior.ts";
import { isInducingParameters, valuesIn } from "../../model/values.ts";
import { JOINTLY, processDraws } from "../../posterior/draws.ts";
import { isBatched, marginalsAt, outputCountOf } from "../../process/batches.ts";
import { inducingDivergence } from "../../process/posterior.ts";
import { isProcess, type Marginals, type Process } from "../../process/process.ts";
import type { Batching } from "../../training/method.ts";
import { drawn, fixedNoise } from "../deep/composition.ts";
import type { Draw, ModelValues, ObjectiveContext, Rows, UserModel } from "./definition.ts";

/** How many draws through hidden layers make the predictive mixture. */
const COMPONENTS = 100;

/** Whether the model trains on minibatches. */
export function takesMinibatches({ definition, parameters }: UserModel): boolean {
  return definition.formulas.minibatches ?? leavesOf(parameters, isInducingParameters).length > 0;
}

/** The model's whole tree of parameters. */
export function treeOf({ parameters, kernel, kernelName, likelihood }: UserModel): object {
  return { ...parameters, ...kernelName && { [kernelName]: kernel }, likelihood: withNumberedClasses(likelihood) };
}

const valuesOf = (model: UserModel): ModelValues<object> => valuesIn(treeOf(model)) as ModelValues<object>;

function rowsOf({ likelihood }: UserModel, data: Dataset): Rows {
  const noise = noiseOf(likelihood, data);
  return { x: data.x, y: data.y, ...noise && { noiseVariance: broadcastTo(noise, data.y.shape) } } as Rows;
}

/** What a model that trains on minibatches has in place of its training rows. */
function noRows(name: string): Rows {
  return new Proxy({} as Rows, {
    get() {
      throw new TypeError(`${name} trains on minibatches, and has no training rows: set minibatches to false`);
    },
  });
}

/** The posterior of each function, or one for all of them, given the `training` rows if it may have them. */
export function processesOf(model: UserModel, training: Dataset | undefined = model.data): Process[] {
  const { name, formulas } = model.definition;
  const given = formulas.posterior(valuesOf(model), training ? rowsOf(model, training) : noRows(name));
  const processes = [given].flat();
  if (processes.length > 0 && processes.every((process) => isProcess(process) && !isBatched(process))) return processes;
  throw new TypeError(`The posterior of ${name} gave ${describe(given)}: return a process, as conditional() gives`);
}

/** The marginals of all functions at x. Several are a last axis. */
function functionMarginals(processes: readonly Process[], x: Tensor): Marginals {
  const each = processes.map((process) => marginalsAt(process, x));
  if (each.length === 1) return each[0];
  const joined = (moment: keyof Marginals): Tensor =>
    concat(each.map((marginals) => reshape(marginals[moment], [...x.shape.slice(0, -1), -1])), x.shape.length - 1);
  return { mean: joined("mean"), variance: joined("variance") };
}

function featuresOf(model: UserModel, x: Tensor, draw: Draw): Tensor {
  const { name, formulas } = model.definition;
  const features = formulas.features?.(valuesOf(model), x, draw) ?? x;
  if (isTensor(features) && [2, 3].includes(features.shape.length) && features.shape.at(-2) === x.shape[0]) {
    return features;
  }
  const found = isTensor(features) ? `the shape ${showShape(features.shape)}` : describe(features);
  throw new TypeError(`The features of ${name} have ${found}: return [rows, columns], or [draws, rows, columns]`);
}

/** Draws each row from its marginal (Salimbeni and Deisenroth 2017). */
function marginalDraw(count: number, noise: Draws): Draw {
  return (layer, inputs) => {
    const shape = [-1, outputCountOf(layer) ?? 1, inputs.shape.at(-2)!];
    const byOutput = (all: Tensor): Tensor => transpose(reshape(all, [shape[0], shape[2], shape[1]]));
    return transpose(drawn(mapTensors(marginalsAt(layer, inputs), byOutput), count, noise));
  };
}

/** Draws the rows jointly. */
function jointDraw(count: number, key: Key): Draw {
  let calls = 0;
  return (layer, inputs) => {
    const values = processDraws(layer, child(key, calls++), inputs.shape.length > 2 ? 1 : count, JOINTLY)(inputs);
    return reshape(values, [count, inputs.shape.at(-2)!, -1]);
  };
}

/** Whether the features at x are random. */
export function hasHiddenLayers(model: UserModel, x: Tensor): boolean {
  return featuresOf(model, x, marginalDraw(1, zeros)).shape.length > 2;
}

function defaultObjective(
  model: UserModel,
  batch: Dataset,
  { rows, features }: ObjectiveContext,
  draws: Draws,
): Tensor {
  const processes = processesOf(model, takesMinibatches(model) ? undefined : batch);
  const [posterior] = processes;
  const isShallow = features.shape.length === 2;
  if (isShallow && processes.every((process) => process.kind === "conditional" && process.spread)) {
    const latent = {
      ...latentFor(model.likelihood, functionMarginals(processes, features)),
      noise: noiseOf(model.likelihood, batch),
    };
    const fit = mul(rows, mean(expectedScore(model.likelihood, latent, batch.y, draws)));
    return sub(fit, add(0, ...processes.map((process) => inducingDivergence(process, "elbo"))));
  }
  if (isShallow && !takesMinibatches(model) && posterior.kind === "conditional" && posterior.parent.kind === "gp") {
    // The evidence, from the factor and the whitened residuals that conditioning has made.
    const { weights, factor } = posterior;
    return neg(
      add(mul(0.5, sum(square(weights))), logDetTriangular(factor), sizeOf(weights.shape) / 2 * Math.log(2 * Math.PI)),
    );
  }
  throw new TypeError(
    `${model.definition.name} is no single conditional of inducing values or of the data: give it an objective`,
  );
}

/** What training maximises. */
export function userObjective(model: UserModel, batch: Dataset, { rows, draws, key }: Batching): Tensor {
  const { name, formulas: { objective } } = model.definition;
  const context = { rows, key: key!, features: featuresOf(model, batch.x, marginalDraw(1, draws)) };
  if (!objective) return defaultObjective(model, batch, context, draws);
  return scalarOf(objective(valuesOf(model), rowsOf(model, batch), context), `The objective of ${name}`);
}

/** The likelihood's view of the marginals at n rows, with a first axis of any `components`. */
function mixtureFor({ likelihood }: UserModel, marginals: Marginals, n: number, components?: number): Latent {
  const { second, ...main } = latentFor(likelihood, marginals);
  const rows = components ? [components, n] : [n];
  const unflattened = (flat: Tensor): Tensor => reshape(flat, [...flat.shape.slice(0, -1), ...rows]);
  const classesInside = (all: Tensor): Tensor => components && all.shape.length > 2 ? moveAxis(all, 0, 1) : all;
  return {
    ...mapTensors(main, (flat) => classesInside(unflattened(flat))),
    second: second && mapTensors(second, unflattened),
  };
}

/** The posterior of a model that has features, or several functions. */
export function userPosterior(model: UserModel, isDeep: boolean): LatentPosterior<Process[]> {
  const components = isDeep ? COMPONENTS : undefined;
  const sizes = leavesOf(model.parameters, isInducingParameters).map(({ mean }) => sizeOf(mean.value.shape));
  const { perClass } = rulesOf(model.likelihood);
  return {
    state: processesOf(model),
    components,
    breadth: (components ?? 1) * Math.max(model.data?.y.shape[0] ?? 1, ...sizes),
    marginals(state, x) {
      const features = featuresOf(model, x, marginalDraw(COMPONENTS, fixedNoise()));
      return mixtureFor(model, functionMarginals(state, features), x.shape[0], components);
    },
    draw([first], x, key, count) {
      const draw = jointDraw(count, key);
      const values = moveAxis(draw(first, featuresOf(model, x, draw)), -1, 0);
      return perClass ? values : reshape(slice(values, 0, 1), [count, -1]);
    },
  };
}
