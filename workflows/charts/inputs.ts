/** What the charts know of a model's columns. */

import { type Input, inputsOf } from "../../inference/explain/inputs.ts";
import { schemaOf } from "../../inference/model/columns.ts";
import type { Dataset } from "../../inference/model/data.ts";
import type { Fitted } from "../../inference/model/model.ts";
import { scalingOf } from "../../inference/model/units.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { checkCount } from "../../lib/check.ts";
import { axis, wholeAxis } from "../../lib/plot/chart.ts";
import { choose, key } from "../../lib/random/key.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { constant, describe, type Tensor } from "../../lib/tensor/tensor.ts";

/** Options of every chart of predictions. */
export interface ChartOptions extends DeviceOptions {
  /** With several outputs, the number of the one to show, from 0. Default: 0. */
  readonly output?: number;
}

/** The input that is `given` by name or by number from 0, or else the `rank`th that is no category. */
export function axisInput(fitted: Fitted, given: string | number | undefined, rank: number): Input {
  const inputs = inputsOf(fitted);
  const usable = inputs.filter(({ levels }) => !levels);
  const found = given === undefined
    ? usable[rank]
    : usable.find((input) => input.name === given || input === inputs[given as number]);
  if (found) return found;
  const wanted = given === undefined ? `${rank + 1} inputs` : `the input ${describe(given)}`;
  throw new RangeError(
    `The chart needs ${wanted} of numbers or dates, and the model has ${
      usable.map(({ name }) => describe(name)).join(", ") || "none"
    }`,
  );
}

/** The chosen output's name, and a function that picks its values from row-major ones. */
export function outputOf(
  fitted: Fitted,
  { output = 0 }: ChartOptions,
): [name: string, pick: (values: Float64Array) => Float64Array] {
  const { targets } = schemaOf(fitted);
  checkCount("output", output, 0, targets.length - 1);
  return [targets[output].name, (values) => values.filter((_, at) => at % targets.length === output)];
}

/** A value of `input` as its axis takes it. */
export function plotted({ kind }: Input, value: number): number {
  return kind === "date" ? value * 86_400_000 : value;
}

/** The encoding of a `field` that holds numbers or dates of `input`, whose `values` in the data are given. */
export function inputAxis(field: string, { name, kind }: Input, values: ArrayLike<number>): Record<string, unknown> {
  const all = Array.from(values);
  return kind === "number" && all.every(Number.isInteger)
    ? wholeAxis(field, name, all)
    : axis(field, name, kind === "date");
}

/** At most `count` of the rows, the same ones each time. */
export function someRows({ x, y }: Dataset, count: number): Dataset {
  const rows = choose(key(0), x.shape[0], Math.min(count, x.shape[0])).sort();
  return { x: takeRows(x, rows), y: takeRows(y, rows) };
}

/** `count` even values over the range of `input` in x. */
export function spanOf(x: Tensor, { first }: Input, count: number): number[] {
  const values = x.data!.filter((_, at) => at % x.shape[1] === first);
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  const centre = (low + high) / 2;
  const reach = 0.5 * (high - low || 1);
  return Array.from({ length: count }, (_, i) => centre + reach * (2 * i / (count - 1) - 1));
}

/** Rows in which `varied` take `values`, and the other inputs stand at their mean or their commonest category. */
export function sliceThrough(
  fitted: Fitted,
  x: Tensor,
  varied: readonly Input[],
  values: readonly (readonly number[])[],
): Tensor {
  const typical = [...scalingOf(x).offset];
  for (const { first, width } of inputsOf(fitted).filter(({ levels }) => levels)) {
    const shares = typical.slice(first, first + width);
    shares.forEach((share, k) =>
      typical[first + k] = width === 1 ? Math.round(share) : Number(k === shares.indexOf(Math.max(...shares)))
    );
  }
  const rows = values.flatMap((own) => varied.reduce((row, { first }, i) => row.with(first, own[i]), typical));
  return constant(Float64Array.from(rows), [values.length, typical.length]);
}
