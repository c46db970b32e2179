/** How much a point may improve on the best so far. Lower targets are better. */

import {
  add,
  div,
  exp,
  less,
  log,
  maximum,
  minimum,
  mul,
  sqrt,
  square,
  sub,
  where,
} from "../../lib/tensor/elementwise.ts";
import { logNormalCdf } from "../../lib/tensor/special.ts";
import type { Operand, Tensor } from "../../lib/tensor/tensor.ts";
import type { Marginals } from "./process.ts";

/** log E max(best − f, 0), which keeps a slope where the improvement itself underflows (Ament et al. 2023). */
export function logExpectedImprovement({ mean, variance }: Marginals, best: Operand): Tensor {
  const deviation = sqrt(maximum(variance, 1e-30));
  const z = div(sub(best, mean), deviation);
  const logDensity = (at: Tensor): Tensor => mul(-0.5, add(square(at), Math.log(2 * Math.PI)));
  // φ(z) + z Φ(z) cancels for negative z, so there it is φ(z) (1 + z Φ/φ), and further out φ(z) / z² times a series.
  const high = maximum(z, -1);
  const middle = maximum(minimum(z, -1), -15);
  const low = minimum(z, -15);
  const s = div(1, square(low));
  const series = [-3, 15, -105, 945, -10395].reduceRight<Tensor>((total, c) => mul(s, add(c, total)), mul(0, s));
  const logs = [
    log(add(exp(logDensity(high)), mul(high, exp(logNormalCdf(high))))),
    add(logDensity(middle), log(add(1, mul(middle, exp(sub(logNormalCdf(middle), logDensity(middle))))))),
    add(logDensity(low), log(mul(s, add(1, series)))),
  ];
  return add(log(deviation), where(less(z, -15), logs[2], where(less(z, -1), logs[1], logs[0])));
}
