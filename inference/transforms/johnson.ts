/**
 * The bounded family of Johnson (1949), for values in [0, 1]: t = log(y + below) − log(1 − y + above). A small `below`
 * makes it a logarithm, which spreads out the lowest values. With both margins large it is linear.
 */

import type { Bijection } from "../../lib/statistics/predictive.ts";
import { add, div, log, sub } from "../../lib/tensor/elementwise.ts";
import type { Tensor } from "../../lib/tensor/tensor.ts";

/** The transform as functions on the host. */
export function johnsonBounded(below: number, above: number): Bijection {
  return {
    forward: (y) => Math.log((y + below) / (1 - y + above)),
    inverse: (t) => (1 + above + below) / (1 + Math.exp(-t)) - below,
    logJacobian: (y) => Math.log(1 / (y + below) + 1 / (1 - y + above)),
  };
}

/** The transform of a tensor and its log Jacobian, under margins that may be being learned. */
export function johnsonBoundedOf(y: Tensor, below: Tensor, above: Tensor): { value: Tensor; logJacobian: Tensor } {
  const fromLow = add(y, below);
  const toHigh = add(sub(1, y), above);
  return { value: log(div(fromLow, toHigh)), logJacobian: log(add(div(1, fromLow), div(1, toHigh))) };
}
