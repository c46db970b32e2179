/** The nodes at which a density model's unseen inputs are integrated out. */

import { evenNormals } from "../../../../lib/statistics/quadrature.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import type { Density } from "./functions.ts";

/** Values of w [K, 1, latent], and their weights [K, 1]. */
export interface Rule {
  readonly w?: Tensor;
  readonly weights: Tensor;
}

function ruleOf(
  count: number,
  latent: number,
  node: (k: number, j: number) => number,
  weight: (k: number) => number,
): Rule {
  const weights = new Float64Array(count).map((_, k) => weight(k));
  const total = weights.reduce((a, b) => a + b);
  const w = new Float64Array(count * latent).map((_, at) => node(Math.floor(at / latent), at % latent));
  return {
    w: latent > 0 ? constant(w, [count, 1, latent]) : undefined,
    weights: constant(weights.map((weight) => weight / total), [count, 1]),
  };
}

/** An even grid. Gauss–Hermite nodes are so far apart near 0 that training bends the functions between them. */
export function trainingRule({ latent, nodes }: Density): Rule {
  const reach = Math.min(0.9 * Math.sqrt(nodes), 3 + nodes / 40);
  const node = (k: number, j: number): number => reach * (2 * (Math.floor(k / nodes ** j) % nodes) / (nodes - 1) - 1);
  const height = (k: number, j: number): number => j < latent ? Math.exp(-(node(k, j) ** 2) / 2) : 1;
  return ruleOf(nodes ** latent, latent, node, (k) => height(k, 0) * height(k, 1));
}

/** An even grid for one unseen input, and else Halton's points. Either is far finer than training needs. */
export function predictionRule({ latent, projector }: Density): Rule {
  if (latent === 0) return ruleOf(projector ? 64 : 1, 0, () => 0, () => 1);
  if (latent === 1) return ruleOf(241, 1, (k) => k / 25 - 4.8, (k) => Math.exp(-((k / 25 - 4.8) ** 2) / 2));
  const points = evenNormals(1000, latent);
  return ruleOf(1000, latent, (k, j) => points[k * latent + j], () => 1);
}
