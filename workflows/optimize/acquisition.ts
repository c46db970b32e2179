/** Maximising an acquisition function over a box. */

import { evaluate } from "../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { type Lbfgs, lbfgsStep } from "../../lib/optimize/lbfgs.ts";
import { compileObjective } from "../../lib/optimize/objective.ts";
import { add, mul, neg, sin } from "../../lib/tensor/elementwise.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { constant, type Tensor } from "../../lib/tensor/tensor.ts";
import { reshape } from "../../lib/tensor/views.ts";

const STARTS = 6;
const STEPS = 40;

/** The point of the unit cube where `worth` is highest: the best few `candidates`, improved together by L-BFGS. */
export async function maximize(
  worth: (points: Tensor) => Tensor,
  candidates: Tensor,
  options: DeviceOptions,
): Promise<number[]> {
  const best = async (points: Tensor, count: number): Promise<Tensor> => {
    const { data } = await evaluate(worth(points), options);
    return takeRows(points, [...data.keys()].sort((a, b) => data[b] - data[a]).slice(0, count));
  };
  // Points are the sines of free angles, which reach the faces of the cube and cannot pass them.
  const starts = await best(candidates, STARTS);
  const inCube = (angles: Tensor): Tensor => reshape(mul(0.5, add(1, sin(angles))), starts.shape);
  const { probe, release } = await compileObjective(
    (angles) => neg(sum(worth(inCube(angles)))),
    starts.data!.length,
    options,
  );
  try {
    let state: Lbfgs = { ...await probe(starts.data!.map((at) => Math.asin(0.9999 * (2 * at - 1)))), pairs: [] };
    for (let step = 0, next; step < STEPS && (next = await lbfgsStep(probe, state)); step++) state = next;
    const ends = Float64Array.of(...state.point.map((angle) => (1 + Math.sin(angle)) / 2), ...starts.data!);
    return [...(await best(constant(ends, starts.shape.with(0, 2 * starts.shape[0])), 1)).data!];
  } finally {
    release();
  }
}
