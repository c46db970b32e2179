/** Whether a model's file gives away any of its training rows. */

import { isWarping } from "../../kernels/warping.ts";
import { leavesOf } from "../../lib/tensor/tree.ts";
import { DISTILLED } from "../compose/distilled/model.ts";
import { summarizesRows } from "../methods/catalogue.ts";
import type { Fitted } from "../model/model.ts";

/** Fewer rows than this can be worked out from their means, their spreads and a few weights. */
const FEW_ROWS = 10;

/** Whether the file of `fitted` may hold the inputs or the targets of a training row, in any units. In doubt, it does. */
export function holdsTrainingRows(fitted: Fitted): boolean {
  const { model, parts, filling, checkpoint, worst, rows, pointsAtRows } = fitted;
  if (model.kind === DISTILLED) return rows < FEW_ROWS;
  if (filling || checkpoint || worst || rows < FEW_ROWS) return true;
  if (parts) return parts.some(holdsTrainingRows);
  // The knots of a warping are usually the training rows.
  return !summarizesRows(model) || pointsAtRows !== false || leavesOf(model, isWarping).length > 0;
}
