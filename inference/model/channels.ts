/** What models share whose target is a vector for each row. With one target, the vector has one entry. */

import { full } from "../../lib/tensor/create.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { permute, reshape, transpose } from "../../lib/tensor/views.ts";
import type { Dataset } from "./data.ts";
import type { GpModel } from "./model.ts";

/** Constant data with 0 in place of its gaps, and `seen` to tell where they were. */
export function withGapsMarked(data: Dataset): Dataset {
  const { y: { data: values, shape }, seen } = data;
  if (shape.length < 2 || seen) return data;
  return {
    ...data,
    y: constant(values!.map((value) => value || 0), shape),
    seen: constant(values!.map((value) => Number(!Number.isNaN(value))), shape),
  };
}

/** How many numbers of the constant data were seen, if it has vectors. */
export function seenCount({ seen }: Dataset): number | undefined {
  return seen?.data?.reduce((a, b) => a + b);
}

/** The targets, and 1 where they were seen, each [channels, n]. */
export function channelsOf({ y, seen = full(y.shape, 1) }: Dataset): Record<"y" | "seen", Tensor> {
  const [values, marks] = [y, seen].map((table) => transpose(reshape(table, [y.shape[0], -1])));
  return { y: values, seen: marks };
}

/** A mixture's values [components, channels, n], as a posterior gives them. */
export function asMarginals({ channels }: GpModel, values: Tensor): Tensor {
  return channels || values.shape.length < 3 ? values : reshape(values, values.shape.toSpliced(1, 1));
}

/** Draws [count, channels, n], as a posterior gives them. */
export function asDraws(model: GpModel, values: Tensor): Tensor {
  return model.channels ? permute(values, [1, 0, 2]) : asMarginals(model, values);
}
