/** Looking for a cycle of unknown length along a single input, by regression on its harmonics. */

import { factorOf, forwardSolve } from "../../../lib/dense.ts";
import { dot } from "../../../lib/optimize/vectors.ts";
import { strongestCycles } from "../../../lib/statistics/cycles.ts";
import { winsorized } from "../../../lib/statistics/robust.ts";
import { TUNING } from "./tuning.ts";

const PERIOD = TUNING.period;

/** The squared error that is left by a parabola and the harmonics of `frequency`. Times run from 0 to 1. */
function squaredErrorAt(
  times: Float64Array,
  y: Float64Array,
  frequency: number,
  harmonics: number = PERIOD.harmonics,
): number {
  const waves = Array.from(
    { length: harmonics },
    (_, k) => [Math.cos, Math.sin].map((wave) => times.map((time) => wave(2 * Math.PI * (k + 1) * frequency * time))),
  );
  const basis = [...[0, 1, 2].map((power) => times.map((time) => time ** power)), ...waves.flat()];
  const factor = factorOf(basis.length, (i, j) => dot(basis[i], basis[j]) + 1e-6 * Number(i === j));
  const explained = forwardSolve(factor, Float64Array.from(basis, (column) => dot(column, y)));
  return dot(y, y) - dot(explained, explained);
}

/** The frequency near `start` with the least squared error, by ever shorter steps. */
function refined(times: Float64Array, y: Float64Array, start: number): { frequency: number; squaredError: number } {
  let best = { frequency: start, squaredError: squaredErrorAt(times, y, start) };
  for (let halvings = 0, step = 0.1; halvings < PERIOD.halvings; halvings++, step /= 2) {
    for (const frequency of [best.frequency - step, best.frequency + step]) {
      const squaredError = squaredErrorAt(times, y, frequency);
      if (squaredError < best.squaredError) best = { frequency, squaredError };
    }
  }
  return best;
}

/** The likeliest period of the first targets `y` along x, if any is worth putting to the evidence. Rows come shuffled. */
export function likeliestPeriod(x: Float64Array, allTargets: Float64Array): number | undefined {
  const [places, y] = [x.subarray(0, PERIOD.mostRows), winsorized(allTargets.subarray(0, PERIOD.mostRows))];
  const first = Math.min(...places);
  const span = Math.max(...places) - first;
  if (new Set(places).size < PERIOD.leastRows) return undefined;
  const times = places.map((place) => (place - first) / span);
  const starts = strongestCycles(times, y, PERIOD.peaks).flatMap(({ frequency }) =>
    [1, 2, 3].map((k) => frequency / k)
  );
  const trials = starts.filter((start) => start >= PERIOD.leastCycles).map((start) => refined(times, y, start));
  const least = Math.min(...trials.map(({ squaredError }) => squaredError));
  if (!(least < (1 - (x.length > PERIOD.manyRows ? 2 : 1) * PERIOD.leastShare) * squaredErrorAt(times, y, 0, 0))) {
    return undefined;
  }
  // A multiple of the true period fits as well as it does, so a longer one must fit plainly better.
  const good = trials.filter(({ squaredError }) => squaredError <= least * (1 + 10 / y.length));
  return span / Math.max(...good.map(({ frequency }) => frequency));
}
