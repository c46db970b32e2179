/** The sensitivity of a fitted model to the inputs of a space. */

import { columnsFor, type Input, inputNamed, listed } from "../../inference/explain/inputs.ts";
import { RESPONSE_OPTIONS, responseOf, type ResponseOptions, rowsFor } from "../../inference/explain/response.ts";
import { type Factor, type OutputDistribution, sobolAnalysis, type SobolIndex } from "../../inference/explain/sobol.ts";
import type { Inputs } from "../../inference/model/data.ts";
import { checkFitted, type Fitted } from "../../inference/model/model.ts";
import { checkOptions } from "../../lib/check.ts";
import type { Records } from "../../lib/table/records.ts";
import { describe, type Tensor } from "../../lib/tensor/tensor.ts";
import { axesOf, type Axis, fromUnit, nearestValue, type Space, valuesOf } from "../optimize/space/space.ts";

/** Options of {@linkcode sobolIndices}. */
export interface SobolOptions extends ResponseOptions {
  /** Rows from which the inputs that the space lacks are drawn, together. Without it, the space must have them all. */
  readonly background?: Inputs | Records;
}

/** What {@linkcode sobolIndices} finds. It is plain JSON. */
export interface Sensitivity {
  /** The targets whose predicted means are analysed, or the classes whose probabilities are. */
  readonly outputs: readonly string[];
  /** The probability within the intervals. */
  readonly level: number;
  /** The size of each quasi-random sample. */
  readonly points: number;
  /** For each output in turn, the inputs by falling total index. Those that the space lacks are `"(other inputs)"`. */
  readonly indices: readonly SobolIndex[];
  /** The distribution of each output over the space. */
  readonly distributions: readonly OutputDistribution[];
  /** What the model's predictions warned of, such as a space that reaches beyond its data. */
  readonly warnings: readonly string[];
}

/** The number that `input` takes for each value of a discrete axis: the value itself, or the number of its level. */
function numbersFor({ name, levels }: Input, axis: Axis): number[] {
  return (axis.choices ?? valuesOf(axis)).map((value) => {
    const given = `The space has ${describe(value)} for ${describe(name)}`;
    if (!levels) {
      if (typeof value === "string") throw new TypeError(`${given}, which the model takes as a number: use numbers`);
      return Number(value);
    }
    const isSame = (level: string): boolean =>
      typeof value === "number" ? level !== "" && Number(level) === value : level.toLowerCase() === `${value}`;
    const level = levels.includes(`${value}`) ? levels.indexOf(`${value}`) : levels.findIndex(isSame);
    if (level >= 0) return level;
    throw new RangeError(`${given}, which the model has not seen: choose among ${listed(levels)}`);
  });
}

/** An input that is uniform over its axis: in its logarithm on a log scale, and over the steps or choices if it has any. */
function factorOf(input: Input, axis: Axis): Factor {
  const { name, levels, first } = input;
  if (input.kind === "date" || input.hashed) {
    throw new TypeError(
      `A space cannot hold the values of ${describe(name)}: leave it out, and give rows that have it`,
    );
  }
  if (levels && axis.levels > levels.length && !axis.choices) {
    throw new TypeError(`The model takes ${describe(name)} as a category: give it choices among ${listed(levels)}`);
  }
  const numbers = levels || axis.choices ? numbersFor(input, axis) : undefined;
  const valueAt = (uniform: number): number =>
    numbers ? numbers[Math.floor(uniform * numbers.length)] : nearestValue(axis, fromUnit(axis, uniform));
  return { name, inputs: [input], set: (row, uniform) => row.set(columnsFor(input, valueAt(uniform)), first) };
}

/** `inputs` as they are in one of the rows of `table`. */
function factorFromRows(inputs: readonly Input[], { data, shape: [rows, columns] }: Tensor): Factor {
  return {
    name: "(other inputs)",
    inputs,
    set(row, uniform) {
      const start = Math.floor(uniform * rows) * columns;
      for (const { first, width } of inputs) row.set(data!.subarray(start + first, start + first + width), first);
    },
  };
}

/**
 * First-order and total Sobol indices of a model's inputs, and the distribution of its output, when the inputs are
 * independent and uniform over `space`. Intervals hold the posterior's uncertainty and the Monte Carlo error.
 *
 * @example
 * ```ts
 * import { exact, fit, sobolIndices } from "@covary/gp";
 *
 * const x = Array.from({ length: 30 }, (_, i) => [i / 29, (7 * i % 30) / 29]);
 * const fitted = await fit(exact(), { x, y: x.map(([a, b]) => 2 * a + b) });
 * const { indices } = await sobolIndices(fitted, { x0: { low: 0, high: 1 }, x1: { low: 0, high: 1 } });
 * const { estimate, lower, upper } = indices[0].firstOrder; // about 0.8, for x0
 * ```
 */
export async function sobolIndices(fitted: Fitted, space: Space, options: SobolOptions = {}): Promise<Sensitivity> {
  checkFitted(fitted, "sobolIndices");
  checkOptions("sobolIndices", options, ["background", ...RESPONSE_OPTIONS]);
  const response = responseOf(fitted, options);
  const { inputs, outputs, level } = response;
  if (response.isSequential) {
    throw new TypeError("This model predicts a row from those before it, so it is no function over a space");
  }
  const factors = axesOf(space).map((axis) => factorOf(inputNamed(inputs, axis.name), axis));
  const others = inputs.filter(({ name }) => !Object.hasOwn(space, name));
  if (others.length > 0) {
    if (options.background === undefined) {
      const names = listed(others.map(({ name }) => name));
      throw new RangeError(
        `The space lacks ${names}: add each input of the model, or give rows to draw the others from`,
      );
    }
    factors.push(factorFromRows(others, await rowsFor(response, options.background, "background")));
  }
  const { points, indices, distributions } = await sobolAnalysis(response, factors);
  return { outputs, level, points, indices, distributions, warnings: [...response.warnings] };
}
