/** Whether the arrays of a stored model fit together. Building its formulas, which computes nothing, shows that. */

import { tensor } from "../../lib/tensor/create.ts";
import type { Fitted } from "../model/model.ts";
import { factsOf } from "../prediction/display.ts";
import { predictorOf } from "../prediction/estimators.ts";

const ROWS = 3;

function checkWhole(fitted: Fitted): void {
  factsOf(fitted);
  predictorOf(fitted).validate(tensor(new Array(ROWS).fill(fitted.units.x.offset)));
}

/** Refuses a validated model from which no prediction of the right shape can be built. */
export function checkShapes(fitted: Fitted): void {
  try {
    checkWhole(fitted);
  } catch (cause) {
    if (!(cause instanceof TypeError)) throw cause;
    throw new TypeError(`a part that its predictions need is missing or of the wrong type: ${cause.message}`, {
      cause,
    });
  }
}
