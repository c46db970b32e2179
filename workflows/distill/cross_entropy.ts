/** The loss of trees that learn probabilities, and not labels. */

import type { Loss } from "../../lib/trees/losses.ts";
import type { Heads } from "./heads.ts";

/** The cross-entropy with some `probabilities`, less their entropy, of scores that add to the `fitted` logits. */
export function crossEntropy(probabilities: Heads, fitted: Heads, weights: Float64Array): Loss {
  const { length } = fitted;
  const hidden = probabilities.length - length; // of two classes, the first has the logit 0
  const odds = new Float64Array(length);
  const sumOfOdds = (scores: Float64Array, row: number): number => {
    let total = hidden;
    for (let k = 0; k < length; k++) total += odds[k] = Math.exp(fitted[k][row] + scores[row * length + k]);
    return total;
  };
  return {
    intercepts: fitted.map(() => 0),
    differentiate(scores, rows, derivatives) {
      for (const row of rows) {
        const total = sumOfOdds(scores, row);
        for (let k = 0; k < length; k++) {
          const p = odds[k] / total;
          derivatives[k][2 * row] = weights[row] * (p - probabilities[k + hidden][row]);
          derivatives[k][2 * row + 1] = weights[row] * p * (1 - p);
        }
      }
    },
    total: (scores, rows) =>
      rows.reduce((divergence, row) => {
        const total = sumOfOdds(scores, row);
        const term = (own: Float64Array, k: number): number =>
          own[row] * Math.log(own[row] * total / (odds[k - hidden] ?? 1)) || 0;
        return probabilities.reduce((sum, own, k) => sum + weights[row] * term(own, k), divergence);
      }, 0),
  };
}
