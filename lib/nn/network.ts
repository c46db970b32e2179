/** Multilayer perceptrons. */

import { checkChoice, checkCount, checkOptions } from "../check.ts";
import { normal } from "../random/draws.ts";
import { child, type Key, key } from "../random/key.ts";
import { zeros } from "../tensor/create.ts";
import { add, maximum, mul } from "../tensor/elementwise.ts";
import { matmul } from "../tensor/linalg.ts";
import { type Parameter, real } from "../tensor/parameter.ts";
import { sigmoid, softplus, tanh } from "../tensor/special.ts";
import { describe, type Tensor } from "../tensor/tensor.ts";
import { reshape } from "../tensor/views.ts";

/** Each activation, the gain that keeps a signal's variance steady through it, and the scale of its starting biases. */
const ACTIVATIONS = {
  tanh: [tanh, 1, 0],
  sigmoid: [sigmoid, 16, 2],
  relu: [(x: Tensor) => maximum(x, 0), 2, 0.5],
  softplus: [softplus, 2, 0],
} as const;

/** Options of {@linkcode network}. */
export interface NetworkOptions {
  /** Applied after each layer but the last. Default: `"tanh"`. */
  readonly activation?: "tanh" | "sigmoid" | "relu" | "softplus";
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
  const [, gain, scatter] = ACTIVATIONS[activation];
  const layers = sizes.slice(1).map((width, i) => {
    const hidden = i < sizes.length - 2;
    return {
      weights: real(mul(normal(child(seed, i), [sizes[i], width]), Math.sqrt((hidden ? gain : 1) / sizes[i]))),
      // With no biases, all the bends of a layer would start at the origin.
      bias: real(hidden && scatter ? mul(scatter, normal(child(seed, sizes.length + i), [width])) : zeros([width])),
    };
  });
  return { activation, layers };
}

/** `network` with its outputs multiplied by `scale`, for a quiet start. */
export function scaledOutputs(network: Network, scale: number): Network {
  const { weights, bias } = network.layers.at(-1)!;
  return { ...network, layers: network.layers.with(-1, { weights: real(mul(scale, weights.value)), bias }) };
}

/** Whether `value` came from {@linkcode network}. */
export function isNetwork(value: unknown): value is Network {
  return Array.isArray((value as Network | undefined)?.layers);
}

/** Refuses anything but a list of layer widths. */
export function checkWidths(name: string, widths: readonly number[]): void {
  if (!Array.isArray(widths)) {
    throw new TypeError(`${name} is ${describe(widths)}: pass a list of widths, such as [50]`);
  }
  for (const width of widths) checkCount(`A width in ${name}`, width);
}

/** The outputs for each row of x. `mix` acts on each layer's inputs, as a graph convolution does. */
export function forward({ activation, layers }: Network, x: Tensor, mix = (h: Tensor): Tensor => h): Tensor {
  const [inputs, columns] = [layers[0].weights.value.shape[0], x.shape.at(-1)];
  if (inputs !== columns) {
    throw new RangeError(`A network of ${inputs} inputs got ${columns} columns: make its first size ${columns}`);
  }
  const [activate] = ACTIVATIONS[activation];
  return layers.reduce((h, { weights, bias }, i) => {
    const mixed = mix(i > 0 ? activate(h) : h);
    const rows = reshape(mixed, [-1, mixed.shape.at(-1)!]); // one large product is faster than a batch of small ones
    return add(reshape(matmul(rows, weights.value), h.shape.with(-1, -1)), bias.value);
  }, x);
}
