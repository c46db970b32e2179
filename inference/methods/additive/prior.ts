/**
 * The prior over functions of a table: a smooth and a rough term of all inputs together, and beside them a main effect
 * of each input: a line and a curve. Each input's hyperparameters are drawn around a level that all share.
 */

import { category } from "../../../kernels/category.ts";
import { onColumns } from "../../../kernels/columns.ts";
import { sumOf } from "../../../kernels/combine.ts";
import { constantKernel } from "../../../kernels/constant.ts";
import type { Kernel } from "../../../kernels/kernel.ts";
import { linear } from "../../../kernels/linear.ts";
import { matern12, matern52 } from "../../../kernels/matern.ts";
import { moved } from "../../../lib/optimize/vectors.ts";
import { full, tensor } from "../../../lib/tensor/create.ts";
import { add, div, exp, mul, square } from "../../../lib/tensor/elementwise.ts";
import { gather } from "../../../lib/tensor/indexing.ts";
import { matmul } from "../../../lib/tensor/linalg.ts";
import { eye } from "../../../lib/tensor/matrix.ts";
import { sum } from "../../../lib/tensor/reduce.ts";
import { constant, type Operand, type Tensor } from "../../../lib/tensor/tensor.ts";
import { concat, reshape, slice, transpose } from "../../../lib/tensor/views.ts";
import type { Geometry } from "../exact/vecchia/geometry.ts";
import {
  type Design,
  type Owners,
  type Ranked,
  ranked,
  termCount,
  totalWidth,
  writeCoordinates,
  writeTerms,
} from "./design.ts";
import { TRANSFORMS } from "./input_transforms.ts";
import type { Input } from "./inputs.ts";
import { TUNING } from "./tuning.ts";

/** What fixes the shape of the prior. */
export interface Layout {
  readonly inputs: readonly Input[];
  readonly owners: Owners;
  /** How many of the first coordinates are mixed with each other, for lengths that need not lie along the axes. */
  readonly sheared: number;
}

/** The hyperparameters. Those in the plural have one value for each input. */
export interface Hyperparameters {
  /** For numbers, the Box-Cox power. For classes, the slope from a regression's value to a logit. */
  readonly power: Tensor;
  readonly sharpness: Tensor;
  readonly noise: Tensor;
  /** What each missingness indicator adds to the noise. Other inputs add nothing. */
  readonly gapNoises: Tensor;
  /** [transforms, inputs]: the share of each transform. */
  readonly mixes: Tensor;
  readonly shear?: Tensor;
  /** The variances of the two joint terms, and their lengthscales. */
  readonly smooth: Tensor;
  readonly rough: Tensor;
  readonly smoothLengths: Tensor;
  readonly roughLengths: Tensor;
  /** The variances of each input's main effect. */
  readonly lines: Tensor;
  readonly curves: Tensor;
}

/** How many numbers `hyperparametersAt` takes for all inputs, and for each. */
const SHARED = 12;
const EACH = 7;

/** What the kind of target fixes: whether its power is learned, and the least noise that it can have. */
export interface Limits {
  readonly learnsPower: boolean;
  readonly leastNoise: number;
}

/** A log-normal prior. `scatter` is the deviation of each input about the level that all share. */
interface Hyperprior {
  readonly median: number;
  readonly deviation: number;
  readonly scatter?: number;
}

/** How many numbers the hyperparameters come from. */
export function parameterCount({ inputs, sheared }: Layout): number {
  return SHARED + EACH * inputs.length + sheared ** 2;
}

/** The hyperparameters at `point`, whose prior is standard normal. Targets are taken to have a variance of about 1. */
export function hyperparametersAt(
  { inputs, sheared }: Layout,
  point: Tensor,
  { learnsPower, leastNoise }: Limits,
): Hyperparameters {
  const count = inputs.length;
  let next = 0;
  const take = (size: number): Tensor => slice(point, next, next += size);
  const shared = (centre: number, deviation: number): Tensor => add(centre, mul(deviation, reshape(take(1), [])));
  const each = (level: Operand, deviation: number): Tensor => add(level, mul(deviation, take(count)));

  const level = ({ median, deviation }: Hyperprior, factor = 1): Tensor => shared(Math.log(factor * median), deviation);
  const perInput = (prior: Required<Hyperprior>, factor?: number): Tensor => each(level(prior, factor), prior.scatter);

  const priors = TUNING.hyperpriors;
  const logLengths = perInput(priors.lengthscale, Math.sqrt(count));
  const nonlinear = TRANSFORMS.slice(1).map(() => exp(perInput(priors.transformWeight)));
  const weights = reshape(concat([full([count], 1), ...nonlinear]), [TRANSFORMS.length, count]);
  const isMark = tensor(inputs.map(({ kind }) => Number(kind === "gap")));
  return {
    power: shared(1, learnsPower ? priors.power : 0),
    sharpness: exp(level(priors.sharpness)),
    noise: add(leastNoise, exp(level(priors.noise))),
    gapNoises: mul(isMark, exp(each(Math.log(priors.gapNoise.median), priors.gapNoise.scatter))),
    mixes: div(weights, sum(weights, 0)),
    smooth: exp(level(priors.smooth)),
    rough: exp(level(priors.rough)),
    smoothLengths: exp(logLengths),
    roughLengths: exp(each(add(logLengths, level(priors.roughLengthscale)), priors.roughLengthscale.scatter)),
    lines: exp(perInput(priors.line, 1 / count)),
    curves: exp(perInput(priors.curve, 1 / count)),
    ...sheared > 0 && { shear: add(eye(sheared), mul(priors.shear, reshape(take(sheared ** 2), [sheared, sheared]))) },
  };
}

/** The constant `hyperparameters`, with every variance multiplied by `factor`. That moves no mean. */
export function withVariancesTimes(hyperparameters: Hyperparameters, factor: number): Hyperparameters {
  const scaled = (["noise", "gapNoises", "smooth", "rough", "lines", "curves"] as const).map((name) => {
    const { data, shape } = hyperparameters[name];
    return [name, constant(data!.map((variance) => factor * variance), shape)];
  });
  return { ...hyperparameters, ...Object.fromEntries(scaled) };
}

/** The value of the owner of each column. */
export function perColumn(values: Tensor, owners: readonly number[]): Tensor {
  return gather(values, tensor(owners));
}

/** [..., n, width]: what the kernel sees. The coordinates, in their learned mixture of transforms, come before the terms. */
export function pointsOf(
  { owners, sheared }: Layout,
  { mixes, shear }: Hyperparameters,
  { coordinates, terms }: Design,
): Tensor {
  const { length } = owners.coordinates;
  const shares = transpose(perColumn(transpose(mixes), owners.coordinates));
  const mixed = sum(mul(coordinates, shares), -2);
  if (!shear) return concat([mixed, terms], -1);
  const others = sheared < length ? [slice(mixed, sheared, length, -1)] : [];
  return concat([matmul(slice(mixed, 0, sheared, -1), shear), ...others, terms], -1);
}

/** The same for the filled constant x, worked out on the host, since neighbours are searched for among them. */
export function pointsAt(layout: Layout, hyperparameters: Hyperparameters, x: Tensor): Tensor {
  return rankedPoints(layout, hyperparameters, ranked(layout.inputs, x));
}

/** The same for rows whose ranks are known. */
export function rankedPoints({ inputs, sheared }: Layout, { mixes, shear }: Hyperparameters, rows: Ranked): Tensor {
  const [count] = rows.x.shape;
  const coordinates = totalWidth(inputs, "coordinates");
  const stride = coordinates + termCount(inputs);
  const data = new Float64Array(count * stride);
  const sharesOf = (input: number): number[] => TRANSFORMS.map((_, k) => mixes.data![k * inputs.length + input]);
  writeCoordinates(inputs, rows, sharesOf, { data, first: 0, stride });
  writeTerms(inputs, rows, { data, first: coordinates, stride });
  if (shear) applyShear(data, stride, shear.data!, sheared);
  return constant(data, [count, stride]);
}

/** Multiplies the first `order` numbers of each row of `table` by the matrix `shear`, in place. */
function applyShear(table: Float64Array, stride: number, shear: Float64Array, order: number): void {
  const given = new Float64Array(order);
  for (let first = 0; first < table.length; first += stride) {
    for (let i = 0; i < order; i++) given[i] = table[first + i];
    for (let j = 0; j < order; j++) {
      let total = 0;
      for (let i = 0; i < order; i++) total += given[i] * shear[i * order + j];
      table[first + j] = total;
    }
  }
}

/** The variance of the noise at each of those. */
export function noiseAt({ owners }: Layout, { noise, gapNoises }: Hyperparameters, points: Tensor): Tensor {
  const marks = square(slice(points, 0, owners.coordinates.length, -1));
  return add(noise, sum(mul(marks, perColumn(gapNoises, owners.coordinates)), -1));
}

/** The same for constants, on the host. */
export function noiseOfPoints({ owners }: Layout, { noise, gapNoises }: Hyperparameters, points: Tensor): Float64Array {
  const { data, shape: [rows, width] } = points;
  const variances = new Float64Array(rows).fill(noise.data![0]);
  owners.coordinates.forEach((owner, j) => {
    const added = gapNoises.data![owner];
    for (let row = 0; added !== 0 && row < rows; row++) variances[row] += added * data![row * width + j] ** 2;
  });
  return variances;
}

/** The prior variance of the slope of each of the points' first columns: the coordinates, and the curves' features. */
export function slopeVariances({ owners: { coordinates, curves } }: Layout, hyperparameters: Hyperparameters): Tensor {
  return concat([
    perColumn(hyperparameters.lines, coordinates),
    ...curves.length > 0 ? [perColumn(hyperparameters.curves, curves)] : [],
  ]);
}

/** The kernel on the points, without the inputs' lines and curves. */
export function jointKernel({ owners }: Layout, hyperparameters: Hyperparameters): Kernel {
  const { coordinates, curves, codes } = owners;
  const joint = sumOf(
    matern52({ variance: hyperparameters.smooth, lengthscale: perColumn(hyperparameters.smoothLengths, coordinates) }),
    matern12({ variance: hyperparameters.rough, lengthscale: perColumn(hyperparameters.roughLengths, coordinates) }),
  );
  const effects = codes.map((owner, i) =>
    onColumns(category(slice(hyperparameters.curves, owner, owner + 1)), [coordinates.length + curves.length + i])
  );
  return sumOf(onColumns(joint, [...coordinates.keys()]), ...effects);
}

/** The whole kernel on the points, with a `share` of the variance of those. */
export function kernelOf(layout: Layout, hyperparameters: Hyperparameters, share = 1): Kernel {
  const variance = mul(share, slopeVariances(layout, hyperparameters));
  const effects = onColumns(linear({ variance, origin: 0 }), Array.from({ length: variance.shape[0] }, (_, j) => j));
  return sumOf(...jointKernel(layout, hyperparameters).parts!, effects, constantKernel({ variance: 1 }));
}

/**
 * Some ways to find the rows that bear most on a point. The first weighs the two joint terms by their variances alone.
 * The last follows the steeper, which is right unless that term is so short that it acts as noise.
 */
export function geometriesOf({ owners }: Layout, hyperparameters: Hyperparameters): Geometry[] {
  const { coordinates, curves, codes } = owners;
  const [variance] = hyperparameters.smooth.data!;
  const steepness = ({ data }: Tensor): Float64Array => Float64Array.from(coordinates, (i) => data![i] ** -2);
  const total = (values: Float64Array): number => values.reduce((a, b) => a + b);
  // Rows of one level have its effect in common.
  const effects = Float64Array.from(
    coordinates,
    (i) => codes.includes(i) ? hyperparameters.curves.data![i] / variance : 0,
  );
  const smooth = moved(steepness(hyperparameters.smoothLengths), 1, effects);
  const rough = steepness(hyperparameters.roughLengths);
  const share = hyperparameters.rough.data![0] / variance;
  const unseen = new Array(curves.length + codes.length + 1).fill(0);
  return [share * total(smooth) / total(rough), 0, share].map((weight) => ({
    weights: [...moved(smooth, weight, rough).map(Math.sqrt), ...unseen],
  }));
}
