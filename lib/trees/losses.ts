/** What boosting minimises. Scores are [rows, outputs]. */

export interface Loss {
  /** The best constant score of each output. */
  readonly intercepts: readonly number[];
  /** Writes the gradient and the Hessian of each of `rows`, side by side, for each output. */
  differentiate(scores: Float64Array, rows: Int32Array, derivatives: readonly Float64Array[]): void;
  /** Its sum over `rows`. */
  total(scores: Float64Array, rows: Int32Array): number;
}

/** Half the squared error, under `weights` whose mean is 1. */
export function squaredLoss(y: Float64Array, weights: Float64Array = y.map(() => 1)): Loss {
  return {
    intercepts: [y.reduce((total, value, row) => total + weights[row] * value / y.length, 0)],
    differentiate(scores, rows, [own]) {
      for (let i = 0; i < rows.length; i++) {
        own[2 * rows[i]] = weights[rows[i]] * (scores[rows[i]] - y[rows[i]]);
        own[2 * rows[i] + 1] = weights[rows[i]];
      }
    },
    total: (scores, rows) => rows.reduce((total, row) => total + weights[row] * (scores[row] - y[row]) ** 2 / 2, 0),
  };
}

/** The log loss of the numbered classes `y`. Two have one score, the log odds of the second. More have a softmax. */
export function logLoss(y: Float64Array, shares: readonly number[]): Loss {
  const hidden = Number(shares.length === 2); // how many first classes have the score 0
  const outputs = shares.length - hidden;
  const odds = new Float64Array(outputs);
  const sumOfOdds = (scores: Float64Array, row: number): number => {
    let total = hidden;
    for (let k = 0; k < outputs; k++) total += odds[k] = Math.exp(scores[row * outputs + k]);
    return total;
  };
  const logShares = shares.map((share) => Math.log(Math.max(share, 0.5 / y.length)));
  return {
    intercepts: hidden ? [logShares[1] - logShares[0]] : logShares,
    differentiate(scores, rows, derivatives) {
      for (let i = 0; i < rows.length; i++) {
        const total = sumOfOdds(scores, rows[i]);
        for (let k = 0; k < outputs; k++) {
          const p = odds[k] / total;
          derivatives[k][2 * rows[i]] = p - Number(y[rows[i]] === k + hidden);
          derivatives[k][2 * rows[i] + 1] = p * (1 - p);
        }
      }
    },
    total: (scores, rows) =>
      rows.reduce((total, row) => {
        const own = y[row] < hidden ? 0 : scores[row * outputs + y[row] - hidden];
        return total + Math.log(sumOfOdds(scores, row)) - own;
      }, 0),
  };
}
