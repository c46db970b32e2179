/** Multilayer perceptrons. */

import { checkChoice, checkCount, checkOptions } from "../check.ts";
import { normal } from "../random/draws.ts";
import { child, type Key, key } from "../random/key.ts";
import { zeros } from "../tensor/create.ts";
import { add, maximum, mul } from "../tensor/elementwise.ts";
import { matmul } from "../tensor/linalg.ts";
import { type Parameter, real } from "../tensor/parameter.ts";
import { softplus, tanh } from "../tensor/special.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** Each activation, and the gain that keeps a signal's variance steady through it. */
const ACTIVATIONS = { tanh: [tanh, 1], relu: [(x: Tensor) => maximum(x, 0), 2], softplus: [softplus, 2] } as const;

/** Options of {@linkcode network}. */
export interface NetworkOptions {
  /** Applied after each layer but the last. Default: `"tanh"`. */
  readonly activation?: "tanh" | "relu" | "softplus";
  /** Draws the starting weights. Default: `key(0)`. */
  readonly key?: Key;
}

/** A network with its weights. */
export interface Network {
  /** Applied after each layer but the last. */
  readonly activation: NonNullable<NetworkOptions["activation"]>;
  /** From the inputs to the outputs. */
  readonly layers: readonly { readonly weights: Parameter; readonly bias: Parameter }[];
}

/** A fully connected network. `sizes` gives the number of inputs, then each layer's width. `fit` trains its weights. */
export function network(sizes: readonly number[], options: NetworkOptions = {}): Network {
  checkOptions("network", options, ["activation", "key"]);
  const { activation = "tanh", key: seed = key(0) } = options;
  checkChoice("activation", activation, Object.keys(ACTIVATIONS));
  if (!(sizes?.length >= 2)) throw new RangeError("network() needs at least two sizes: pass [inputs, …, outputs]");
  for (const size of sizes) checkCount("A size of the network", size);
  const layers = sizes.slice(1).map((width, i) => ({
    weights: real(mul(normal(child(seed, i), [sizes[i], width]), Math.sqrt(ACTIVATIONS[activation][1] / sizes[i]))),
    bias: real(zeros([width])),
  }));
  return { activation, layers };
}

/** Whether `value` came from {@linkcode network}. */
export function isNetwork(value: unknown): value is Network {
  return Array.isArray((value as Network | undefined)?.layers);
}

/** The outputs for each row of x. */
export function forward({ activation, layers }: Network, x: Tensor): Tensor {
  const [inputs, columns] = [layers[0].weights.value.shape[0], x.shape.at(-1)];
  if (inputs !== columns) {
    throw new RangeError(`A network of ${inputs} inputs got ${columns} columns: make its first size ${columns}`);
  }
  const [activate] = ACTIVATIONS[activation];
  return layers.reduce((h, { weights, bias }, i) => add(matmul(i > 0 ? activate(h) : h, weights.value), bias.value), x);
}
