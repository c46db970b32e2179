/** Multilayer perceptrons. */

import { checkChoice, checkCount, checkOptions } from "../check.ts";
import { LIMITS } from "../limits.ts";
import { normal } from "../random/draws.ts";
import { child, type Key, key } from "../random/key.ts";
import { zeros } from "../tensor/create.ts";
import { add, less, maximum, minimum, mul, sub, where } from "../tensor/elementwise.ts";
import { grad } from "../tensor/grad.ts";
import { matmul } from "../tensor/linalg.ts";
import { diagonal } from "../tensor/matrix.ts";
import { type Parameter, real } from "../tensor/parameter.ts";
import { sum } from "../tensor/reduce.ts";
import type { Shape } from "../tensor/shape.ts";
import { expm1, sigmoid, softplus, tanh } from "../tensor/special.ts";
import { describe, lift, type Operand, type Tensor } from "../tensor/tensor.ts";
import { broadcastTo, expandDims, reshape, transpose } from "../tensor/views.ts";
import { type Convolution, convolve } from "./convolution.ts";

const LEAK = 0.2;
const leaky = (x: Tensor, slope: Operand): Tensor => where(less(x, 0), mul(slope, x), x);

/** Each activation, the gain that keeps a signal's variance steady through it, and the scale of its starting biases. */
const ACTIVATIONS = {
  tanh: [tanh, 1, 0],
  sigmoid: [sigmoid, 16, 2],
  relu: [(x: Tensor) => maximum(x, 0), 2, 0.5],
  leakyRelu: [(x: Tensor) => leaky(x, LEAK), 2, 0.5],
  prelu: [(x: Tensor, slope?: Parameter) => leaky(x, slope!.value), 2, 0.5],
  elu: [(x: Tensor) => where(less(x, 0), expm1(minimum(x, 0)), x), 1.5, 0],
  softplus: [softplus, 2, 0],
} as const;

export const ACTIVATION_NAMES = Object.keys(ACTIVATIONS) as readonly Network["activation"][];

/** Options of {@linkcode network}. */
export interface NetworkOptions {
  /** Applied after each layer but the last. `"prelu"` is a leaky ReLU that learns its slope. Default: `"tanh"`. */
  readonly activation?: "tanh" | "sigmoid" | "relu" | "leakyRelu" | "prelu" | "elu" | "softplus";
  /** Draws the starting weights. Default: `key(0)`. */
  readonly key?: Key;
}

/** A network with its weights. */
export interface Network {
  /** Applied after each layer but the last. */
  readonly activation: NonNullable<NetworkOptions["activation"]>;
  /** From the inputs to the outputs. */
  readonly layers: readonly {
    readonly weights: Parameter;
    readonly bias: Parameter;
    readonly slope?: Parameter;
    readonly convolution?: Convolution;
  }[];
}

/** A fully connected network. `sizes` gives the number of inputs, then each layer's width. `fit` trains its weights. */
export function network(sizes: readonly number[], options: NetworkOptions = {}): Network {
  checkOptions("network", options, ["activation", "key"]);
  const { activation = "tanh", key: seed = key(0) } = options;
  checkChoice("activation", activation, ACTIVATION_NAMES);
  if (!(sizes?.length >= 2)) throw new RangeError("network() needs at least two sizes: pass [inputs, …, outputs]");
  for (const size of sizes) checkCount("A size of the network", size);
  return networks([], sizes, activation, seed);
}

/** Networks with their own weights, along the leading axes `copies`, which their inputs must have too. */
export function networks(
  copies: Shape,
  sizes: readonly number[],
  activation: Network["activation"],
  seed: Key,
): Network {
  const [, gain, scatter] = ACTIVATIONS[activation];
  const layers = sizes.slice(1).map((width, i) => {
    const [hidden, row] = [i < sizes.length - 2, copies.length > 0 ? [...copies, 1, width] : [width]];
    return {
      weights: real(
        mul(normal(child(seed, i), [...copies, sizes[i], width]), Math.sqrt((hidden ? gain : 1) / sizes[i])),
      ),
      // With no biases, all the bends of a layer would start at the origin.
      bias: real(hidden && scatter ? mul(scatter, normal(child(seed, sizes.length + i), row)) : zeros(row)),
      ...hidden && activation === "prelu" && { slope: real(lift(LEAK)) },
    };
  });
  return { activation, layers };
}

/** `network` with its outputs, less `offset`, multiplied by `scale`. */
export function scaledOutputs(network: Network, scale: Operand, offset: Operand = 0): Network {
  const { weights, bias } = network.layers.at(-1)!;
  const last = { weights: real(mul(scale, weights.value)), bias: real(mul(scale, sub(bias.value, offset))) };
  return { ...network, layers: network.layers.with(-1, last) };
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
  for (const width of widths) checkCount(`A width in ${name}`, width, 1, LIMITS.layerWidth);
}

function activated({ activation, layers }: Network, layer: number, h: Tensor): Tensor {
  return ACTIVATIONS[activation][0](h, layers[layer].slope);
}

/** The outputs for each row of x. `mix` acts on each layer's inputs, as a graph convolution does. */
export function forward(network: Network, x: Tensor, mix: (h: Tensor) => Tensor = (h) => h): Tensor {
  const { layers } = network;
  const [inputs, columns] = [layers[0].weights.value.shape.at(-2), x.shape.at(-1)];
  if (inputs !== columns && !layers[0].convolution) {
    throw new RangeError(`A network of ${inputs} inputs got ${columns} columns: make its first size ${columns}`);
  }
  return layers.reduce((h, { weights, bias, convolution }, i) => {
    const mixed = mix(i > 0 ? activated(network, i - 1, h) : h);
    if (convolution) return convolve(convolution, mixed, weights.value, bias.value);
    if (weights.value.shape.length > 2) return add(matmul(mixed, weights.value), bias.value);
    const rows = reshape(mixed, [-1, mixed.shape.at(-1)!]); // one large product is faster than a batch of small ones
    return add(reshape(matmul(rows, weights.value), h.shape.with(-1, -1)), bias.value);
  }, x);
}

/** The trace of the Jacobian at each row of x [n, d], for d outputs. It is cycled, so that no d × d matrix is formed. */
export function jacobianTrace(network: Network, x: Tensor): Tensor {
  const [first, ...middle] = network.layers.map(({ weights }) => weights.value);
  const last = middle.pop();
  if (!last) return broadcastTo(sum(diagonal(first)), [x.shape[0]]);
  const slopes = (layer: number): Tensor => {
    const before = forward({ ...network, layers: network.layers.slice(0, layer + 1) }, x);
    return expandDims(grad((h: Tensor) => sum(activated(network, layer, h)))(before), 1);
  };
  const closing = middle.pop();
  const chain = middle.reduce(
    (P, weights, i) => mul(matmul(P, weights), slopes(i + 1)),
    mul(matmul(last, first), slopes(0)),
  );
  if (!closing) return sum(diagonal(chain), -1);
  return sum(mul(chain, transpose(closing), transpose(slopes(middle.length + 1))), [1, 2]); // of a product never formed
}
