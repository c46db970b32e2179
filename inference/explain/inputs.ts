/** A model's inputs as its user knows them: a category is one input, however many columns of x it became. */

import { type Column, inputNames } from "../../lib/table/schema.ts";
import { constant, describe, type Tensor } from "../../lib/tensor/tensor.ts";
import { schemaOf } from "../model/columns.ts";
import type { Fitted } from "../model/model.ts";

/** A column of the table, and the columns of x that it became. */
export interface Input extends Column {
  readonly first: number;
  readonly width: number;
}

const LISTED_NAMES = 30;

export function inputsOf(fitted: Fitted): Input[] {
  let next = 0;
  return schemaOf(fitted).features.map((column) => {
    const first = next;
    const width = inputNames(column).length;
    next += width;
    // A calendar can show neither a duration nor a step of microseconds, so those count in days.
    const kind = column.elapsed || column.origin ? "number" : column.kind;
    return { ...column, kind, first, width };
  });
}

/** Names in a list for an error. */
export function listed(names: readonly string[]): string {
  return names.slice(0, LISTED_NAMES).map(describe).join(", ") + (names.length > LISTED_NAMES ? ", …" : "");
}

/** The input that is `given` by name, or by number from 0. */
export function inputNamed(inputs: readonly Input[], given: string | number): Input {
  const found = typeof given === "number" ? inputs[given] : inputs.find(({ name }) => name === given);
  if (found) return found;
  const names = listed(inputs.map(({ name }) => name));
  throw new RangeError(`The model has no input ${describe(given)}: choose among ${names}`);
}

/** The value of `input` in each row of x: a number, or the number of a category's level. A gap is NaN. */
export function valuesIn({ data, shape: [rows, columns] }: Tensor, { first, width, levels }: Input): Float64Array {
  return new Float64Array(rows).map((_, row) => {
    const own = data!.subarray(row * columns + first, row * columns + first + width);
    if (!levels) return own[0];
    if (levels.length === 2) return Math.round(Math.min(1, Math.max(0, own[0])));
    const largest = Math.max(...own);
    return largest > 0 ? own.indexOf(largest) : NaN;
  });
}

/** The columns of x that stand for one such value. */
export function columnsFor({ levels, width }: Input, value: number): number[] {
  if (!levels || levels.length === 2) return [value];
  return Array.from({ length: width }, (_, level) => Number(level === value));
}

/** x with `inputs` taken from `donors`, whose rows are used in turn. One donor serves every row. */
export function withInputsFrom(x: Tensor, donors: Tensor, inputs: readonly Input[]): Tensor {
  const [rows, columns] = x.shape;
  const data = x.data!.slice();
  for (let row = 0; row < rows; row++) {
    const donor = row % donors.shape[0];
    for (const { first, width } of inputs) {
      for (let j = first; j < first + width; j++) data[row * columns + j] = donors.data![donor * columns + j];
    }
  }
  return constant(data, x.shape);
}

/** x with `input` at one value in every row. */
export function withValue(x: Tensor, input: Input, value: number): Tensor {
  const donor = new Float64Array(x.shape[1]);
  donor.set(columnsFor(input, value), input.first);
  return withInputsFrom(x, constant(donor, [1, donor.length]), [input]);
}
