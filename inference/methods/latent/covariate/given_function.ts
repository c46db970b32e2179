/**
 * Given the function, the rows are independent, and each w can be integrated out or drawn anew. Along w the function is
 * taken to be linear between close nodes, so that each segment is a conjugate regression.
 */

import { tabulated } from "../../../../lib/optimize/vectors.ts";
import type { Stream } from "../../../../lib/random/host.ts";
import { normalCdf, normalQuantile } from "../../../../lib/statistics/distributions.ts";
import { arange } from "../../../../lib/tensor/create.ts";
import { add, div, equal, floor, maximum, minimum, mul, sub } from "../../../../lib/tensor/elementwise.ts";
import type { Tensor } from "../../../../lib/tensor/tensor.ts";
import { expandDims } from "../../../../lib/tensor/views.ts";

/** The nodes along w. The first and the last segment go on without end. */
export const NODES: Float64Array = tabulated(65, (g) => g / 8 - 4);
const SPACING = NODES[1] - NODES[0];
/** A segment that is this many noise deviations from a target has no mass. */
const REACH = 8;

/** A segment's share of a row's likelihood, and the normal over w that it cuts from `low` to `high`, in probabilities. */
type Segment = Readonly<Record<"mass" | "mean" | "deviation" | "low" | "high", number>>;

/** The segments that could have given the target y, where the function has these `values` at the nodes. */
function segmentsOf(values: Float64Array, y: number, noise: number): Segment[] {
  const reach = REACH * Math.sqrt(noise);
  const last = NODES.length - 2;
  const segments: Segment[] = [];
  for (let g = 0; g <= last; g++) {
    const isOuter = g === 0 || g === last;
    const left = y - values[g];
    const right = y - values[g + 1];
    if (!isOuter && (Math.min(left, right) > reach || Math.max(left, right) < -reach)) continue;
    const slope = (left - right) / SPACING;
    const residual = left + slope * NODES[g];
    const variance = noise + slope * slope;
    const mean = slope * residual / variance;
    // A segment above the mean is mirrored, as only the lower tail's probabilities are precise.
    const deviation = Math.sqrt(noise / variance) * (NODES[g] > mean ? -1 : 1);
    const from = normalCdf(((g === 0 ? -Infinity : NODES[g]) - mean) / deviation);
    const to = normalCdf(((g === last ? Infinity : NODES[g + 1]) - mean) / deviation);
    const mass = Math.abs(to - from) * Math.exp(-residual * residual / variance / 2) / Math.sqrt(variance);
    if (mass > 0) segments.push({ mass, mean, deviation, low: from, high: to });
  }
  return segments;
}

const totalOf = (segments: readonly Segment[]): number => segments.reduce((total, { mass }) => total + mass, 0);
const rowOf = (values: Float64Array, i: number): Float64Array =>
  values.subarray(i * NODES.length, (i + 1) * NODES.length);

/** The log likelihood of the targets with every w integrated out, up to a constant. `values` is [rows, nodes]. */
export function integratedLikelihood(values: Float64Array, y: Float64Array, noise: number): number {
  return y.reduce((total, target, i) => total + Math.log(totalOf(segmentsOf(rowOf(values, i), target, noise))), 0);
}

/** Draws every w from its posterior, in place. */
export function drawInputs(next: Stream, values: Float64Array, y: Float64Array, noise: number, w: Float64Array): void {
  y.forEach((target, i) => {
    const segments = segmentsOf(rowOf(values, i), target, noise);
    let left = next() * totalOf(segments);
    const chosen = segments.find(({ mass }) => (left -= mass) <= 0);
    if (!chosen) return;
    const drawn = chosen.mean + chosen.deviation * normalQuantile(chosen.low + next() * (chosen.high - chosen.low));
    if (Number.isFinite(drawn)) w[i] = drawn;
  });
}

/** [n, nodes]: the weights that interpolate the nodes at w, and go on linearly beyond them. */
export function interpolationAt(w: Tensor): Tensor {
  const place = div(sub(expandDims(w, 1), NODES[0]), SPACING);
  const segment = minimum(maximum(floor(place), 0), NODES.length - 2);
  const nodes = arange(NODES.length);
  const share = sub(place, segment);
  return add(mul(equal(nodes, segment), sub(1, share)), mul(equal(nodes, add(segment, 1)), share));
}
