/** Convolutions of 3 × 3, on images that are rows: height × width × channels. */

import { add } from "../tensor/elementwise.ts";
import { gather } from "../tensor/indexing.ts";
import { matmul } from "../tensor/linalg.ts";
import { constant, type Tensor } from "../tensor/tensor.ts";
import { expandDims, pad, reshape, transpose } from "../tensor/views.ts";

/** The image that a layer takes, and what it does to its size. */
export interface Convolution {
  /** Of its input. */
  readonly height: number;
  /** Of its input. */
  readonly width: number;
  /** Its output's height and width. Smaller ones stride over the input, and larger ones first repeat its pixels. */
  readonly size: readonly [number, number];
}

/** The convolution of the rows x with weights [9 × channels, filters]. Beyond the edge, an image is 0. */
export function convolve(
  { height, width, size: [rows, columns] }: Convolution,
  x: Tensor,
  weights: Tensor,
  bias: Tensor,
): Tensor {
  const [channels, none] = [weights.shape[0] / 9, x.shape[1]];
  /** The input's pixel under the output's `at`, moved by `step`. */
  const under = (at: number, step: number, from: number, to: number): number =>
    to > from ? Math.floor((at + step) * from / to) : at * Math.ceil(from / to) + step;
  const places = new Float64Array(rows * columns * 9 * channels).map((_, at) => {
    const [pixel, tap] = [Math.floor(at / (9 * channels)), Math.floor(at / channels) % 9];
    const [i, j] = [
      under(Math.floor(pixel / columns), Math.floor(tap / 3) - 1, height, rows),
      under(pixel % columns, tap % 3 - 1, width, columns),
    ];
    return i < 0 || j < 0 || i >= height || j >= width ? none : (i * width + j) * channels + at % channels;
  });
  const patches = gather(pad(transpose(x), 0, 1), constant(places, [rows * columns, 9 * channels]));
  return transpose(reshape(add(matmul(transpose(weights), patches), expandDims(bias, 1)), [-1, x.shape[0]]));
}
