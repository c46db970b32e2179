/** Prior mean functions. */

import { COVARIANCE } from "../../kernels/catalogue.ts";
import { takeColumns } from "../../kernels/columns.ts";
import { functional } from "../../kernels/differentiated.ts";
import {
  forColumns,
  type Hyperparameter,
  hyperparameter,
  isHyperparameter,
  measuredFrom,
  numberOf,
  type Numbers,
  numbersForColumns,
  originAt,
  restored,
  type Units,
} from "../../kernels/hyperparameter.ts";
import type { Kernel } from "../../kernels/kernel.ts";
import { checkOptions, lookUp } from "../../lib/check.ts";
import { forward, isNetwork, type Network } from "../../lib/nn/network.ts";
import { inner as innerProduct } from "../../lib/optimize/vectors.ts";
import { add, div, mul, sub } from "../../lib/tensor/elementwise.ts";
import { matmul } from "../../lib/tensor/linalg.ts";
import { knownValues } from "../../lib/tensor/markers.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { sameShape, showShape } from "../../lib/tensor/shape.ts";
import { lift, type Operand, type Tensor } from "../../lib/tensor/tensor.ts";
import { leavesOf } from "../../lib/tensor/tree.ts";
import { broadcastTo, expandDims, reshape, transpose } from "../../lib/tensor/views.ts";

/** A prior mean with its parameters. */
export interface Mean {
  /** Which function it is. */
  readonly kind: string;
  /** The constant part. */
  readonly level?: Hyperparameter;
  /** The mean that this one is derived from. */
  readonly parts?: readonly Mean[];
}

/** Options of {@linkcode linearMean}. */
export interface LinearMeanOptions {
  /** One for each column. Default: 0. */
  readonly slope?: Numbers;
  /** The value where all inputs are 0. Left out, it is 0, and `fit` starts from a line through the data's mean. */
  readonly intercept?: Numbers;
}

function levelAt(name: string, given?: Numbers): Hyperparameter {
  return hyperparameter(name, given, { unit: "level", initial: 0, signed: true });
}

/** intercept + slope · x. Far from the data, predictions follow it instead of going flat. */
export function linearMean(options: LinearMeanOptions = {}): Mean {
  checkOptions("linearMean", options, ["slope", "intercept"]);
  const slope = hyperparameter("slope", options.slope, { unit: "slope", initial: 0, columns: "default", signed: true });
  const origin = originAt(options.intercept === undefined ? undefined : 0);
  return { kind: "linear", level: levelAt("intercept", options.intercept), slope, origin } as Mean;
}

/** A prior mean as a formula: from inputs [..., n, d] to [..., n], or [..., n, 1]. Both are in the units of the data. */
export type MeanFunction = (x: Tensor) => Operand;

/** A prior mean: a level, a {@linkcode linearMean}, a `network` of one output, or a function of x. */
export type MeanOption = Numbers | Mean | Network | MeanFunction;

/** The mean that is a user's function, which is saved by its name. */
export interface FormulaMean extends Mean {
  readonly kind: "formula";
  readonly formula: MeanFunction;
  /** In a standardised model: what is undone before the formula sees a value. */
  readonly standardizedBy?: Units;
}

/** Whether `value` is such a mean. */
export function isFormulaMean(value: unknown): value is FormulaMean {
  return (value as Mean | undefined)?.kind === "formula";
}

function formulaAt({ formula, standardizedBy: units }: FormulaMean, x: Tensor): Tensor {
  const rows = x.shape.slice(0, -1);
  const result = lift(formula(units ? restored(x, units.x) : x));
  const values = sameShape(result.shape, [...rows, 1]) ? reshape(result, rows) : result;
  if (values.shape.length > 0 && !sameShape(values.shape, rows)) {
    throw new TypeError(
      `The mean gave the shape ${showShape(result.shape)} for inputs ${showShape(x.shape)}: return one number a row`,
    );
  }
  return units ? div(sub(values, units.y.offset[0]), units.y.scale[0]) : values;
}

/** The mean that a model's or a prior's option describes. */
export function toMean(given: MeanOption | undefined): Mean {
  if (typeof given === "function") return { kind: "formula", formula: given } as FormulaMean;
  if (isNetwork(given)) {
    const outputs = given.layers.at(-1)!.bias.value.shape[0];
    if (outputs !== 1) throw new RangeError(`The mean is a network of ${outputs} outputs: make its last size 1`);
    return { kind: "network", level: levelAt("mean"), network: given } as Mean;
  }
  return typeof given === "object" && given !== null && "kind" in given
    ? given
    : { kind: "constant", level: levelAt("mean", given) };
}

/** A mean plus a weighted sum of kernel functions. Posteriors use it; no model holds one. */
export interface Expansion extends Mean {
  readonly kernel: Kernel;
  readonly points: Tensor;
  readonly weights: Tensor;
}

/** `mean` + Σ weightsᵢ kernel(pointsᵢ, ·). */
export function expansion(mean: Mean, kernel: Kernel, points: Tensor, weights: Tensor): Expansion {
  return { kind: "expansion", parts: [mean], kernel, points, weights };
}

type Any = Required<Expansion> & Record<"slope" | "origin", Hyperparameter> & { network: Network; columns: number[] };

// The last two are named as the kernels that do the same, so that their parts get the same units.
const FORMULAS: Readonly<Record<string, (mean: Any, x: Tensor) => Tensor>> = {
  zero: () => lift(0),
  constant: ({ level }) => level.value,
  linear: ({ level, slope, origin }, x) =>
    add(level.value, sum(mul(measuredFrom(origin, x), forColumns(slope, x.shape.at(-1)!, "slope")), -1)),
  network: ({ level, network }, x) => add(level.value, sum(forward(network, x), -1)),
  expansion: ({ parts: [inner], kernel, points, weights }, x) =>
    add(meanAt(inner, x), matmul(transpose(COVARIANCE.matrix(kernel, points, x)), weights)),
  formula: (mean, x) => formulaAt(mean as Mean as FormulaMean, x),
  onColumns: ({ parts: [inner], columns }, x) => meanAt(inner, takeColumns(x, columns)),
  differentiated: ({ parts: [inner] }, rows) => sum(functional((x) => expandDims(meanAt(inner, x), -1), rows), -1),
};

/** The mean at each row of x. */
export function meanAt(mean: Mean, x: Tensor): Tensor {
  return broadcastTo(lookUp("The kind of mean", mean.kind, FORMULAS)(mean as Any, x), x.shape.slice(0, -1));
}

/** intercept + slopes · x, on the host. */
export interface Line {
  readonly slopes: Float64Array;
  readonly intercept: number;
}

/** The mean on inputs of so many `columns` as a line, if it is one and its parameters are constants. */
export function lineOf(mean: Mean, columns: number): Line | undefined {
  const { kind, level, slope, origin } = mean as Any;
  if (!leavesOf(mean, isHyperparameter).every(({ value }) => value.shape.length < 2 && knownValues(value))) {
    return undefined;
  }
  if (kind === "constant") return { slopes: new Float64Array(columns), intercept: numberOf(level) };
  if (kind !== "linear") return undefined;
  const slopes = numbersForColumns(slope, columns, "slope");
  const shift = innerProduct(slopes, numbersForColumns(origin, columns, "origin"));
  return { slopes: Float64Array.from(slopes), intercept: numberOf(level) - shift };
}

/** [n, lines]: their values at the rows of the constant x. */
export function valuesOfLines(lines: readonly Line[], { data, shape: [rows, columns] }: Tensor): Float64Array {
  const values = new Float64Array(rows * lines.length);
  lines.forEach(({ slopes, intercept }, k) => {
    for (let row = 0; row < rows; row++) {
      let total = intercept;
      for (let j = 0; j < columns; j++) total += slopes[j] * data![row * columns + j];
      values[row * lines.length + k] = total;
    }
  });
  return values;
}
