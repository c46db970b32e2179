/** Acquisition functions, and maximising one over a box. Lower targets are better. */

import { evaluate } from "../../lib/backend/evaluate.ts";
import type { DeviceOptions } from "../../lib/backend/select.ts";
import { type Lbfgs, lbfgsStep } from "../../lib/optimize/lbfgs.ts";
import { compileObjective } from "../../lib/optimize/objective.ts";
import {
  add,
  div,
  exp,
  less,
  log,
  maximum,
  minimum,
  mul,
  neg,
  sin,
  sqrt,
  square,
  sub,
  where,
} from "../../lib/tensor/elementwise.ts";
import { sum } from "../../lib/tensor/reduce.ts";
import { takeRows } from "../../lib/tensor/rows.ts";
import { logNormalCdf } from "../../lib/tensor/special.ts";
import { constant, type Operand, type Tensor } from "../../lib/tensor/tensor.ts";
import { reshape } from "../../lib/tensor/views.ts";
import type { Marginals } from "../process.ts";

/** log E max(best − f, 0), which keeps a slope where the improvement itself underflows (Ament et al. 2023). */
export function logExpectedImprovement({ mean, variance }: Marginals, best: Operand): Tensor {
  const deviation = sqrt(maximum(variance, 1e-30));
  const z = div(sub(best, mean), deviation);
  const logDensity = (at: Tensor): Tensor => mul(-0.5, add(square(at), Math.log(2 * Math.PI)));
  // φ(z) + z Φ(z) cancels for negative z, so there it is φ(z) (1 + z Φ/φ), and further out φ(z) / z² times a series.
  const [high, middle, low] = [maximum(z, -1), maximum(minimum(z, -1), -15), minimum(z, -15)];
  const s = div(1, square(low));
  const series = [-3, 15, -105, 945, -10395].reduceRight<Tensor>((total, c) => mul(s, add(c, total)), mul(0, s));
  const logs = [
    log(add(exp(logDensity(high)), mul(high, exp(logNormalCdf(high))))),
    add(logDensity(middle), log(add(1, mul(middle, exp(sub(logNormalCdf(middle), logDensity(middle))))))),
    add(logDensity(low), log(mul(s, add(1, series)))),
  ];
  return add(log(deviation), where(less(z, -15), logs[2], where(less(z, -1), logs[1], logs[0])));
}

const [STARTS, STEPS] = [6, 40];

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
