/**
 * The innovations of a stationary series, by the fast Kalman recursion of Lindquist (1974). Its covariance matrix is
 * Toeplitz, so the gain can be updated without the state's covariance: a step costs the size of the state, not its square.
 */

/** c(τ) = Σ Re(g λ^(τ − 1)) for a lag τ ≥ 1, which is a sum of damped cosines. */
export interface Autocovariance {
  /** c(0). */
  readonly variance: number;
  /** Re λ, Im λ, Re g and Im g of each term. */
  readonly terms: readonly number[];
}

/** What is kept of a term, each as two numbers: λ, the forward and the backward gain, and the first series' state. */
const WIDTH = 8;

/** Predicts several series that share one autocovariance, a step at a time. */
export class Innovations {
  /** The variance of the next value, given those so far. */
  variance: number;
  /** The mean of each series' next value. */
  readonly means: Float64Array;
  /** A plain array, which is much cheaper to make than a typed one and as quick to use. */
  readonly #terms: number[] = [];
  /** The states of the series after the first. */
  readonly #states: number[] = [];
  /** The covariance of the next value with the error of predicting the first from those between. */
  #partial = 0;

  constructor({ variance, terms }: Autocovariance, series: number) {
    this.variance = variance;
    this.means = new Float64Array(series);
    for (let at = 0; at < terms.length; at += 4) {
      this.#terms.push(terms[at], terms[at + 1], terms[at + 2], terms[at + 3], terms[at + 2], terms[at + 3], 0, 0);
      for (let other = 1; other < series; other++) this.#states.push(-0, -0); // unlike 0, it makes an array of doubles
      this.#partial += terms[at + 2];
    }
  }

  /** The share of the next error that carries over to the value after it. */
  carryOver(): number {
    let total = 0;
    for (let at = 2; at < this.#terms.length; at += WIDTH) total += this.#terms[at];
    return total / this.variance;
  }

  /** Takes each series' next value, as its departure from `means`. */
  advance(errors: Float64Array): void {
    if (errors.length > 1) this.#advanceOthers(errors);
    const terms = this.#terms;
    const weight = errors[0] / this.variance;
    const reflection = this.#partial / this.variance;
    let mean = 0;
    let partial = 0;
    for (let at = 0; at < terms.length; at += WIDTH) {
      const re = terms[at], im = terms[at + 1];
      const gainRe = terms[at + 2], gainIm = terms[at + 3];
      const backRe = re * terms[at + 4] - im * terms[at + 5];
      const backIm = re * terms[at + 5] + im * terms[at + 4];
      const stateRe = re * terms[at + 6] - im * terms[at + 7] + weight * gainRe;
      terms[at + 7] = re * terms[at + 7] + im * terms[at + 6] + weight * gainIm;
      mean += terms[at + 6] = stateRe;
      terms[at + 2] = gainRe - reflection * backRe;
      terms[at + 3] = gainIm - reflection * backIm;
      partial += terms[at + 4] = backRe - reflection * gainRe;
      terms[at + 5] = backIm - reflection * gainIm;
    }
    this.means[0] = mean;
    this.#partial = partial;
    this.variance *= 1 - reflection * reflection;
  }

  #advanceOthers(errors: Float64Array): void {
    const terms = this.#terms;
    const states = this.#states;
    for (let series = 1, place = 0; series < errors.length; series++) {
      const weight = errors[series] / this.variance;
      let mean = 0;
      for (let at = 0; at < terms.length; at += WIDTH, place += 2) {
        const stateRe = terms[at] * states[place] - terms[at + 1] * states[place + 1] + weight * terms[at + 2];
        states[place + 1] = terms[at] * states[place + 1] + terms[at + 1] * states[place] + weight * terms[at + 3];
        mean += states[place] = stateRe;
      }
      this.means[series] = mean;
    }
  }
}
