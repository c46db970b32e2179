/** The game between a generator and a discriminator, whose best play is the log ratio of their densities (Yu et al. 2019). */

import type { Network } from "../../../lib/nn/network.ts";
import { add, neg } from "../../../lib/tensor/elementwise.ts";
import { mean } from "../../../lib/tensor/reduce.ts";
import { softplus } from "../../../lib/tensor/special.ts";
import type { Tensor } from "../../../lib/tensor/tensor.ts";
import type { Dataset } from "../../model/data.ts";
import type { GpModel } from "../../model/model.ts";
import type { Player } from "../../training/gradients.ts";
import type { Batching } from "../../training/method.ts";

export interface Game extends GpModel {
  readonly hidden: readonly number[];
  readonly noiseLength: number;
  readonly turns: number;
  readonly generators?: readonly Network[];
  readonly discriminators?: readonly Network[];
}

/** The discriminators, which learn to tell two sets of draws apart. `discriminate` gives their outputs on each. */
export function discrimination<M extends Game>(
  turns: number,
  discriminate: (model: M, batch: Dataset, batching: Batching) => [prior: Tensor, posterior: Tensor],
): Player<M> {
  return {
    part: "discriminators",
    turns,
    objective(...given) {
      const [prior, posterior] = discriminate(...given);
      return neg(add(mean(softplus(prior)), mean(softplus(neg(posterior)))));
    },
  };
}

/** Little momentum, and a slow generator, let the discriminator keep up. */
export const GAME = {
  batch: 512,
  learningRate: 0.02,
  momentum: 0.5,
  schedule: "cosine",
  steps: 4000,
  learningRateScale: (_: GpModel, path: string): number => path.startsWith("generators") ? 0.1 : 1,
} as const;
