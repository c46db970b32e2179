/** What distillation takes the columns of the training inputs to be. */

import { type Column, inputNames } from "../../lib/table/schema.ts";
import { columnValues } from "../../lib/tensor/rows.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import { firstColumns } from "../../inference/model/filling.ts";
import { TUNING } from "./tuning.ts";

export interface Input {
  readonly name: string;
  /** Its columns in x. */
  readonly column: number;
  readonly width: number;
  /** An identifier is a number that names a row's group. A discrete number takes few values, and a closed one no others. */
  readonly kind: "continuous" | "discrete" | "closed" | "category" | "identifier";
  readonly isDate: boolean;
  readonly isGroup: boolean;
  /** The values of its first column, without gaps. */
  readonly sorted: Float64Array;
}

/** The inputs of the constant x, which may have gaps. */
export function inputsOf(features: readonly Column[], x: Tensor): Input[] {
  const widths = features.map((feature) => inputNames(feature).length);
  return firstColumns(widths).map((column, i) => {
    const { name, levels, group, kind } = features[i];
    const sorted = columnValues(x, column).filter((value) => !Number.isNaN(value)).sort();
    if (sorted.length === 0) throw new RangeError(`The input ${name} has no value in any row of the data: add some`);
    const distinct = new Set(sorted).size;
    const isDiscrete = distinct <= Math.min(TUNING.synthetic.mostLevels, Math.max(1, sorted.length / 4));
    const number = group ? "identifier" : isDiscrete ? "discrete" : "continuous";
    return {
      name,
      column,
      width: widths[i],
      kind: levels ? "category" : number,
      isDate: kind === "date",
      isGroup: group ?? false,
      sorted,
    };
  });
}

/** The least and the greatest value of a number that varies, rounded outwards so that neither gives a row away. */
export function rangeOf({ sorted }: Input): [low: number, high: number] {
  const [least, most] = [sorted[0], sorted.at(-1)!];
  const unit = 10 ** (Math.floor(Math.log10(most - least)) - 1);
  // An end that is a round number already, such as 0, stays.
  return [Math.min(least, unit * Math.floor(least / unit)), Math.max(most, unit * Math.ceil(most / unit))];
}

/** Whether it is a number that has a range. */
export function varies({ kind, sorted }: Input): boolean {
  return (kind === "continuous" || kind === "discrete") && sorted.at(-1)! > sorted[0];
}
