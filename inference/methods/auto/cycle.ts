/** Looking for a cycle of unknown length along a single input, by regression on its harmonics. */

import { factorOf, forwardSolve } from "../../../lib/dense.ts";
import { dot } from "../../../lib/optimize/vectors.ts";
import { strongestCycles } from "../../../lib/statistics/cycles.ts";
import { winsorized } from "../../../lib/statistics/robust.ts";

const MOST_ROWS = 1000;
const HARMONICS = 4;
/** The strongest waves are tried as each of the first harmonics, and the best is tuned within a peak's width. */
const WAVES = 2;
const TUNING_STEPS = 8;
const LEAST_CYCLES = 2.5;
const LEAST_ROWS = 25;
/** A cycle must explain this share of what the parabola leaves. Among many rows, which need it less, it must explain twice that. */
const LEAST_SHARE = 0.25;
const MANY_ROWS = 10_000;

/** The squared error that is left by a parabola and the harmonics of `frequency`. Times run from 0 to 1. */
function misfitAt(times: Float64Array, y: Float64Array, frequency: number, harmonics = HARMONICS): number {
  const waves = Array.from(
    { length: harmonics },
    (_, k) => [Math.cos, Math.sin].map((wave) => times.map((time) => wave(2 * Math.PI * (k + 1) * frequency * time))),
  );
  const basis = [...[0, 1, 2].map((power) => times.map((time) => time ** power)), ...waves.flat()];
  const factor = factorOf(basis.length, (i, j) => dot(basis[i], basis[j]) + 1e-6 * Number(i === j));
  const explained = forwardSolve(factor, Float64Array.from(basis, (own) => dot(own, y)));
  return dot(y, y) - dot(explained, explained);
}

/** The frequency near `start` with the least misfit, by ever shorter steps. */
function tuned(times: Float64Array, y: Float64Array, start: number): { frequency: number; misfit: number } {
  let best = { frequency: start, misfit: misfitAt(times, y, start) };
  for (let halvings = 0, step = 0.1; halvings < TUNING_STEPS; halvings++, step /= 2) {
    for (const frequency of [best.frequency - step, best.frequency + step]) {
      const misfit = misfitAt(times, y, frequency);
      if (misfit < best.misfit) best = { frequency, misfit };
    }
  }
  return best;
}

/** The likeliest period of the first targets `y` along x, if any is worth putting to the evidence. Rows come shuffled. */
export function likeliestPeriod(x: Float64Array, allTargets: Float64Array): number | undefined {
  const [places, y] = [x.subarray(0, MOST_ROWS), winsorized(allTargets.subarray(0, MOST_ROWS))];
  const first = Math.min(...places);
  const span = Math.max(...places) - first;
  if (new Set(places).size < LEAST_ROWS) return undefined;
  const times = places.map((place) => (place - first) / span);
  const starts = strongestCycles(times, y, WAVES).flatMap(({ frequency }) => [1, 2, 3].map((k) => frequency / k));
  const trials = starts.filter((own) => own >= LEAST_CYCLES).map((own) => tuned(times, y, own));
  const least = Math.min(...trials.map(({ misfit }) => misfit));
  if (!(least < (1 - (x.length > MANY_ROWS ? 2 : 1) * LEAST_SHARE) * misfitAt(times, y, 0, 0))) return undefined;
  // A multiple of the true period fits as well as it does, so a longer one must fit plainly better.
  const good = trials.filter(({ misfit }) => misfit <= least * (1 + 10 / y.length));
  return span / Math.max(...good.map(({ frequency }) => frequency));
}
