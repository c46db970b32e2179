/**
 * Processes of several outputs, and batches of processes. Inside, a posterior's points are [...batch, m, d] and its
 * weights [outputs, ...batch, m]. Callers see outputs as a last axis, so that one layer's values are another's inputs.
 */

import type { Tensor } from "../../lib/tensor/tensor.ts";
import { mapTensors } from "../../lib/tensor/tree.ts";
import { broadcastTo, moveAxis, reshape } from "../../lib/tensor/views.ts";
import { type Marginals, marginalsOf, type Process } from "./process.ts";

/** How many outputs `process` has, if it has an axis of them. They share their prior. */
export function outputCountOf(process: Process): number | undefined {
  if (process.kind === "gp") return undefined;
  if (process.kind !== "conditional") return outputCountOf(process.parent);
  return process.weights.shape.length === process.points.shape.length ? process.weights.shape[0] : undefined;
}

/** Whether `process` is a batch of them, each with its own points. */
export function isBatched(process: Process): boolean {
  if (process.kind === "gp") return false;
  return (process.kind === "conditional" && process.points.shape.length > 2) || isBatched(process.parent);
}

/** `process`, with its outputs moved clear of any batch axes that only x has. */
export function alignedTo(process: Process, x: Tensor): Process {
  if (process.kind === "gp" || process.kind === "widened") return process;
  const parent = alignedTo(process.parent, x);
  if (process.kind === "rescaled" || outputCountOf(process) === undefined) return { ...process, parent };
  const extra = new Array(Math.max(0, x.shape.length - process.points.shape.length)).fill(1);
  const widened = (values: Tensor): Tensor => reshape(values, values.shape.toSpliced(1, 0, ...extra));
  return { ...process, parent, weights: widened(process.weights), spread: process.spread && widened(process.spread) };
}

/** The marginals at x [..., n, d], as [..., n] or [..., n, outputs]. */
export function marginalsAt(process: Process, x: Tensor): Marginals {
  // For one process, a batch of inputs is only more rows, and then takes one large product.
  const flat = !isBatched(process) && x.shape.length > 2;
  const rows = flat ? reshape(x, [-1, x.shape.at(-1)!]) : x;
  const { mean, variance } = marginalsOf(alignedTo(process, rows), rows);
  return mapTensors({ mean, variance: broadcastTo(variance, mean.shape) }, (values) => {
    const last = outputCountOf(process) === undefined ? values : moveAxis(values, 0, -1);
    return flat ? reshape(last, [...x.shape.slice(0, -1), ...last.shape.slice(1)]) : last;
  });
}
