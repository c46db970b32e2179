/** Quadrature rules. */

import { normalQuantile } from "./distributions.ts";

/** Σ weights[i] f(nodes[i]) stands for an integral. */
export interface Rule {
  readonly nodes: Float64Array;
  readonly weights: Float64Array;
}

/**
 * The Gauss rule of a symmetric probability measure whose orthonormal polynomials obey x pₖ = link(k + 1) pₖ₊₁ +
 * link(k) pₖ₋₁. The number of sign changes among them counts the nodes above x, so bisection finds each.
 */
function gauss(count: number, link: (k: number) => number): Rule {
  const polynomials = (x: number): number[] => {
    const p = [1, x / link(1)];
    for (let k = 1; k < count; k++) p.push((x * p[k] - link(k) * p[k - 1]) / link(k + 1));
    return p;
  };
  const nodes = new Float64Array(count).map((_, i) => {
    let [low, high] = [-2 * link(count) - 1, 2 * link(count) + 1.1];
    for (let halvings = 0; halvings < 60; halvings++) {
      const middle = (low + high) / 2;
      const above = polynomials(middle).filter((value, k, p) => k > 0 && value < 0 !== p[k - 1] < 0).length;
      [low, high] = above >= count - i ? [middle, high] : [low, middle];
    }
    return low;
  });
  return { nodes, weights: nodes.map((x) => 1 / polynomials(x).slice(0, -1).reduce((total, p) => total + p * p, 0)) };
}

function remembered(link: (k: number) => number): (count: number) => Rule {
  const rules: Rule[] = [];
  return (count) => rules[count] ??= gauss(count, link);
}

/** The Gauss–Hermite rule for an expectation under N(0, 1). */
export const hermite: (count: number) => Rule = remembered(Math.sqrt);

/** The Gauss–Legendre rule for an average over [−1, 1]. */
export const legendre: (count: number) => Rule = remembered((k) => k / Math.sqrt(4 * k * k - 1));

/** Where an integrand changes, and over what distance. */
export type Feature = readonly [centre: number, width: number];

/**
 * A rule of 4 × `count` nodes for an integral over the line, of a function with two features that may differ greatly in
 * place and in width. Nodes spread out from each as sinh does: inwards to the midpoint, and outwards to `reach`.
 */
export function twoScaleRule(first: Feature, second: Feature, reach: number, count: number): Rule {
  const [left, right] = first[0] < second[0] ? [first, second] : [second, first];
  const half = (right[0] - left[0]) / 2;
  const [base, nodes, weights] = [legendre(count), new Float64Array(4 * count), new Float64Array(4 * count)];
  ([[left, right, -reach], [left, right, half], [right, left, -half], [right, left, reach]] as const).forEach(
    ([own, other, length], part) => {
      const width = Math.min(own[1], other[1] + 2 * half); // a narrow neighbour needs fine steps here too
      const end = Math.asinh(length / width);
      for (let i = 0; i < count; i++) {
        const growth = Math.exp(end * (base.nodes[i] + 1) / 2);
        nodes[part * count + i] = own[0] + width * (growth - 1 / growth) / 2;
        weights[part * count + i] = base.weights[i] * Math.abs(end) * width * (growth + 1 / growth) / 2;
      }
    },
  );
  return { nodes, weights };
}

const PRIMES = [2, 3, 5, 7, 11, 13, 17, 19];

/** Points [count, dimension] that cover a standard normal more evenly than draws would (Halton 1960), in up to 8 dimensions. */
export function evenNormals(count: number, dimension: number): Float64Array {
  const reversed = (k: number, base: number): number =>
    k === 0 ? 0 : (k % base + reversed(Math.floor(k / base), base)) / base;
  return new Float64Array(count * dimension).map((_, at) =>
    normalQuantile(reversed(Math.floor(at / dimension) + 1, PRIMES[at % dimension]))
  );
}
