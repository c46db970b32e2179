/** An autoencoder's two networks: dense, or convolutional for images. */

import type { Convolution } from "../../../../lib/nn/convolution.ts";
import { type Network, network } from "../../../../lib/nn/network.ts";
import { child, type Key } from "../../../../lib/random/key.ts";

export interface Architecture {
  /** How many numbers a code has. */
  readonly latent: number;
  /** The widths of the decoder's hidden layers, or for images how many filters each has. The encoder's are reversed. */
  readonly hidden: readonly number[];
  readonly activation: Network["activation"];
  /** The height and the width, if the outputs are an image's pixels. */
  readonly image?: readonly number[];
}

/** A network whose layers have these numbers of inputs and outputs. A convolution's inputs are its patch. */
function assembled(
  layers: readonly [inputs: number, outputs: number, convolution?: Convolution][],
  activation: Network["activation"],
  key: Key,
): Network {
  return {
    activation,
    layers: layers.map(([inputs, outputs, convolution], i) => ({
      ...network([inputs, outputs], { key: child(key, i) }).layers[0],
      ...convolution && { convolution },
    })),
  };
}

/** The encoder, which takes each output followed by its noise, and the decoder. */
export function networksOf(
  { latent, hidden, activation, image }: Architecture,
  outputs: number,
  key: Key,
): Record<"encoder" | "decoder", Network> {
  if (!image) {
    const widths = hidden.map((width) => Math.max(width, 20)).toReversed();
    return {
      encoder: network([2 * outputs, ...widths, latent], { activation, key: child(key, 0) }),
      decoder: network([latent, ...hidden, outputs], { activation, key: child(key, 1) }),
    };
  }
  if (image[0] * image[1] !== outputs) {
    throw new RangeError(
      `An image of ${image.join(" × ")} does not fit ${outputs} outputs: pass one output for each pixel`,
    );
  }
  // Each layer of the encoder halves the image, and each of the decoder doubles it.
  const sizes = [0, ...hidden].map((
    _,
    l,
  ): [number, number] => [Math.ceil(image[0] / 2 ** l), Math.ceil(image[1] / 2 ** l)]);
  const filters = hidden.toReversed();
  const smallest = sizes.at(-1)![0] * sizes.at(-1)![1] * (hidden[0] ?? 1);
  const from = (l: number, to: number): Convolution => ({ height: sizes[l][0], width: sizes[l][1], size: sizes[to] });
  const down = filters.map((
    count,
    l,
  ): [number, number, Convolution] => [9 * (filters[l - 1] ?? 2), count, from(l, l + 1)]);
  const up = filters.map((count, l): [number, number, Convolution] => [9 * count, filters[l - 1] ?? 1, from(l + 1, l)])
    .reverse();
  return {
    encoder: assembled([...down, [smallest, latent]], activation, child(key, 0)),
    decoder: assembled([[latent, smallest], ...up], activation, child(key, 1)),
  };
}
