/** Change-point kernels (Lloyd et al. 2014). */

import { checkCount, checkOptions } from "../lib/check.ts";
import { child } from "../lib/random/key.ts";
import { add, div, mul, neg, square, sub } from "../lib/tensor/elementwise.ts";
import { inFloat64 } from "../lib/tensor/markers.ts";
import { sum } from "../lib/tensor/reduce.ts";
import { sigmoid } from "../lib/tensor/special.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { transpose } from "../lib/tensor/views.ts";
import { takeColumns } from "./columns.ts";
import { type Hyperparameter, hyperparameter, type Numbers, unitsOfColumns } from "./hyperparameter.ts";
import { checkKernel, type Kernel, type KernelRules } from "./kernel.ts";

/** Options of {@linkcode changePoint}. */
export interface ChangePointOptions {
  /** Where the change is. Left out, it is 0, and `fit` starts from the column's mean. */
  readonly location?: Numbers;
  /** The scale of the sigmoid between the two kernels. Left out, it is 0.1, or that share of the column's spread in `fit`. */
  readonly width?: Numbers;
  /** The column along which it happens. Default: 0. */
  readonly column?: number;
}

interface ChangePoint extends Kernel {
  readonly location: Hyperparameter;
  readonly width: Hyperparameter;
  readonly column: number;
}

/** A function drawn from `before` that gives way to an independent one drawn from `after`. Nest it for more changes. */
export function changePoint(before: Kernel, after: Kernel, options: ChangePointOptions = {}): Kernel {
  [before, after].forEach((part, i) => checkKernel(`Argument ${i + 1} of changePoint()`, part));
  checkOptions("changePoint", options, ["location", "width", "column"]);
  const { column = 0 } = options;
  checkCount("column", column, 0);
  const location = hyperparameter("location", options.location, { unit: "position", initial: 0, signed: true });
  const width = hyperparameter("width", options.width, { unit: "length", initial: 0.1 });
  return { kind: "changePoint", location, width, column, parts: [before, after] } as ChangePoint;
}

/** The weight of part number `side` at each row: [n, 1]. */
function share({ location, width, column }: ChangePoint, side: number, x: Tensor): Tensor {
  const past = div(inFloat64(sub(takeColumns(x, [column]), location.value)), width.value);
  return sigmoid(side === 0 ? neg(past) : past);
}

export const CHANGE_POINT: KernelRules<ChangePoint> = {
  matrix: (k, x, z, of) =>
    add(0, ...k.parts!.map((part, i) => mul(share(k, i, x), transpose(share(k, i, z ?? x)), of.matrix(part, x, z)))),
  diagonal: (k, x, of) =>
    add(0, ...k.parts!.map((part, i) => mul(sum(square(share(k, i, x)), -1), of.diagonal(part, x)))),
  features: (k, x, key, count, of) =>
    add(0, ...k.parts!.map((part, i) => mul(share(k, i, x), of.features(part, x, child(key, i), count)))),
  ownUnits: ({ column }, units) => unitsOfColumns(units, [column]),
};
