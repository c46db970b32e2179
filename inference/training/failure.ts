/** A failure outside the model, after which training can go on. */

import type { Fitted } from "../model/model.ts";

/** Workers, Redis or the disk failed while `fit` asked them about its shards. */
export class ShardError extends Error {
  /** The model so far, if training had begun. `fit` can resume from it. */
  fitted?: Fitted;
}
