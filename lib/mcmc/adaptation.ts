/** Tuning a Hamiltonian sampler during warm-up, as Stan does. */

/** Dual averaging of the step (Hoffman and Gelman 2014), and a diagonal mass from windows of doubling length. */
export class Adaptation {
  stepSize = 0.25;
  /** The target's variance in each coordinate, as far as it is known: the inverse of the mass. */
  variance: Float64Array;
  readonly #warmup: number;
  readonly #acceptance: number;
  readonly #windowEnds: number[] = [];
  #seen = 0;
  #window: Float64Array[] = [];
  #average = { count: 0, error: 0, logStep: 0, centre: Math.log(2.5) };

  constructor(dimension: number, warmup: number, acceptance: number) {
    this.variance = new Float64Array(dimension).fill(1);
    this.#warmup = warmup;
    this.#acceptance = acceptance;
    // The first 15% finds the bulk of the target, and the last 15% tunes the step to the final mass.
    for (let length = 0.7 * warmup; length >= 15; length /= 2) {
      this.#windowEnds.push(Math.floor(0.15 * warmup + length));
    }
  }

  /** Learns from a transition that ended at `point`, and whose proposals had this mean probability of acceptance. */
  learn(point: Float64Array, accepted: number): void {
    if (++this.#seen > this.#warmup) return;
    const average = this.#average;
    const count = ++average.count;
    average.error += (this.#acceptance - accepted - average.error) / (count + 10);
    const logStep = average.centre - 20 * Math.sqrt(count) * average.error;
    average.logStep += (logStep - average.logStep) * count ** -0.75;
    this.stepSize = Math.exp(this.#seen === this.#warmup ? average.logStep : logStep);

    if (this.#seen > 0.15 * this.#warmup) this.#window.push(point);
    if (!this.#windowEnds.includes(this.#seen)) return;
    const [window, n] = [this.#window, this.#window.length];
    this.variance = this.variance.map((old, i) => {
      const mean = window.reduce((total, draw) => total + draw[i], 0) / n;
      return (window.reduce((total, draw) => total + (draw[i] - mean) ** 2, 0) + 5e-3 * old) / (n + 4);
    });
    this.#window = [];
    this.stepSize = Math.exp(average.logStep);
    this.#average = { count: 0, error: 0, logStep: 0, centre: Math.log(10 * this.stepSize) };
  }
}
