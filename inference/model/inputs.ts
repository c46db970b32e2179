/** The caller's new rows, as a fitted model takes them. */

import type { Tensor } from "../../lib/tensor/tensor.ts";
import { type Inputs, toInputs } from "./data.ts";
import type { Fitted } from "./model.ts";

/** The caller's points for `fitted`. They may have gaps if it fills them. */
export function inputsFor(fitted: Fitted, x: Inputs): Tensor {
  return toInputs(x, "x", fitted.units.x.scale.length, fitted.filling !== undefined);
}
