/** Models that hold their data, and have parameters for each of its rows. */

import { type Key, key } from "../../lib/random/key.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";
import type { Dataset } from "../model/data.ts";
import { checkUnknownNoise } from "../model/requirements.ts";
import type { HoldsData } from "../posterior/leave_one_out.ts";
import { withoutChains } from "../training/chains.ts";
import type { Method } from "../training/method.ts";

/** Whether two constants hold the same numbers. */
export function isSame(a: Tensor, b: Tensor): boolean {
  return a.data?.length === b.data?.length && a.data!.every((value, at) => value === b.data![at]);
}

/** What such methods share. `fresh` gives the model its parameters for the rows of `data`. */
export function keepingRows<M extends HoldsData>(fresh: (model: M, data: Dataset, key: Key) => M) {
  const knows = (model: M, { x }: Dataset): boolean => model.data !== undefined && isSame(model.data.x, x);
  return {
    takes: { gaussianOnly: true },
    checkData: checkUnknownNoise,
    prepare: (model, data, key) =>
      Promise.resolve({ ...knows(model, data) ? withoutChains(model) : fresh(withoutChains(model), data, key), data }),
    start(model, data) {
      if (!data.x.data) throw new TypeError("This model cannot take computed inputs: pass x as numbers");
      if (!model.data || knows(model, data)) return { ...model.data ? model : fresh(model, data, key(0)), data };
      throw new RangeError("This model has parameters for each of its training rows: pass those rows, in their order");
    },
  } satisfies Partial<Method<M>>;
}

/** Why a sampler ignores the device in training. */
export const SAMPLED_IN_TURN = "is sampled one step after another";
