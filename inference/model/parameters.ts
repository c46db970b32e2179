/** Changing how a model's parameters are trained. They are named by path, as `hyperparameters` names them. */

import { type Distribution, isParameter, type Parameter } from "../../lib/tensor/parameter.ts";
import { describe } from "../../lib/tensor/tensor.ts";
import { mapLeaves } from "../../lib/tensor/tree.ts";
import { isFitted, isModel } from "./model.ts";

/** The steps by which `hyperparameters` names what `steps` lead to in `node`. */
function publicPath(node: object, [first, ...rest]: readonly string[]): string[] {
  if (!isModel(node)) return [first, ...rest];
  const { models = [], kernelName = "kernel" } = node as { models?: readonly object[]; kernelName?: string };
  if (first === "models") {
    const [number, ...inside] = rest;
    return [...models.length > 1 ? [number] : [], ...publicPath(models[Number(number)], inside)];
  }
  return first === "parameters" ? rest : [first === "kernel" ? kernelName : first, ...rest];
}

/** A copy of `source` with `change` applied to each parameter at or below `path`. */
function amend<M extends object>(source: M, path: string, change: (parameter: Parameter) => Parameter): M {
  if (isFitted(source)) {
    return {
      ...source,
      model: amend(source.model, path, change),
      ...source.parts && { parts: source.parts.map((part) => amend(part, path, change)) },
    };
  }
  const paths: string[] = [];
  const within = (found: string): boolean => found === path || found.startsWith(`${path}.`);
  const amended = mapLeaves(source, isParameter, (parameter, place) => {
    const found = publicPath(source, place.split(".")).join(".");
    paths.push(found);
    return within(found) ? change(parameter) : parameter;
  });
  if (paths.some(within)) return amended as M;
  const advice = paths.length > 0 ? `choose from ${paths.join(", ")}` : "it has none before it is fitted";
  throw new RangeError(`The model has no parameter at ${describe(path)}: ${advice}`);
}

/** A copy of a model, or of any tree of parameters, in which training leaves alone the parameters at or below each path, such as `"kernel.variance"`. */
export function freeze<M extends object>(model: M, ...paths: string[]): M {
  return paths.reduce((last, path) => amend(last, path, (parameter) => ({ ...parameter, frozen: true })), model);
}

/**
 * A copy of `model` with `prior` on each element of the parameters at or below `path`, in the caller's units. `fit` then
 * finds the most probable values instead of the most likely, and `bayesian` samples under it.
 */
export function withPrior<M extends object>(model: M, path: string, prior: Distribution): M {
  if (prior?.family === undefined) {
    throw new TypeError(`The prior is ${describe(prior)}: pass one, such as logNormalPrior(1, 1)`);
  }
  return amend(model, path, (parameter) => {
    const { constraint } = parameter;
    if (
      prior.family === "normal" || ["above", "between", "proportional"].includes(constraint.kind) ||
      (constraint.kind === "interval" && constraint.low >= 0)
    ) {
      return { ...parameter, prior };
    }
    throw new RangeError(`${describe(path)} can be negative, and a ${prior.family} prior cannot: use normalPrior()`);
  });
}
