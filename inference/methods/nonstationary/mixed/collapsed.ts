/**
 * A sweep for few observed cells, with the fields and the trend integrated out. Given the fields, neither a label nor a
 * length can move where the noise is small. It is cubic in the cells, and works in place.
 */

import { compileNow } from "../../../../lib/backend/evaluate.ts";
import { insertInInverse, removeFromInverse, times } from "../../../../lib/dense.ts";
import { hartley } from "../../../../lib/hartley.ts";
import { accepts, sliceStep } from "../../../../lib/mcmc/steps.ts";
import { dot, tabulated } from "../../../../lib/optimize/vectors.ts";
import { indexFrom, logDirichletFrom, normalsFrom, type Stream } from "../../../../lib/random/host.ts";
import { normalFrom } from "../../../../lib/random/key.ts";
import { cholesky, choleskySolve, gaussianLogDensity } from "../../../../lib/tensor/linalg.ts";
import { eye } from "../../../../lib/tensor/matrix.ts";
import { sizeOf } from "../../../../lib/tensor/shape.ts";
import { constant, type Tensor } from "../../../../lib/tensor/tensor.ts";
import { amplitudesOf } from "./spectra.ts";
import { type Component, fieldOf, logPriorOf, type Mixture, type Setting } from "./state.ts";

const densityOf = compileNow((y: Tensor, covariance: Tensor) => gaussianLogDensity(y, covariance));
const inverseOf = compileNow((covariance: Tensor) => choleskySolve(cholesky(covariance), eye(covariance.shape[0])));

/** How many times a sweep offers each cell another label. */
const LABEL_PASSES = 2;

/** A cell's step along each axis. */
function placeOf(shape: readonly number[], cell: number): number[] {
  return shape.map((length, axis) => Math.floor(cell / sizeOf(shape.slice(axis + 1))) % length);
}

/** For each pair of the observed cells, the cell that is as far from the origin as they are from each other. */
function lagsOf({ cells, shape }: Setting): Int32Array {
  const places = Array.from(cells, (cell) => placeOf(shape, cell));
  const lag = (a: number[], b: number[]): number =>
    shape.reduce((cell, length, axis) => cell * length + (a[axis] - b[axis] + length) % length, 0);
  return Int32Array.from(places.flatMap((a) => places.map((b) => lag(a, b))));
}

/** The covariance of the observed cells, as a function of the state. */
class Covariance {
  readonly #setting: Setting;
  readonly #lags: Int32Array;
  readonly #ofTrend: Float64Array;
  /** By the amplitudes of two components: the covariance of their fields at each lag. */
  readonly #tables = new WeakMap<Float64Array, WeakMap<Float64Array, Float64Array>>();

  constructor(setting: Setting) {
    const { length: n } = setting.cells;
    this.#setting = setting;
    this.#lags = lagsOf(setting);
    this.#ofTrend = tabulated(
      n * n,
      (at) => setting.terms.reduce((total, term) => total + term[Math.floor(at / n)] * term[at % n], 0),
    );
  }

  #between(a: Component, b: Component): Float64Array | undefined {
    if (a.white !== b.white) return undefined;
    const known = this.#tables.get(a.amplitudes)?.get(b.amplitudes) ??
      this.#tables.get(b.amplitudes)?.get(a.amplitudes);
    if (known) return known;
    const scale = 1 / Math.sqrt(a.white.length);
    const table = fieldOf(this.#setting.shape, a.amplitudes, b.amplitudes).map((value) => scale * value);
    this.#tables.set(a.amplitudes, (this.#tables.get(a.amplitudes) ?? new WeakMap()).set(b.amplitudes, table));
    return table;
  }

  /** Row i, were that cell in `region`. It is written to any `row` that is given. */
  row(
    { components, labels, noise }: Mixture,
    i: number,
    region: number,
    row: Float64Array = new Float64Array(labels.length),
  ): Float64Array {
    const n = labels.length;
    const tables = components.map((other, k) =>
      k === region || labels.includes(k) ? this.#between(components[region], other) : undefined
    );
    for (let j = 0, at = i * n; j < n; j++, at++) {
      const table = tables[j === i ? region : labels[j]];
      row[j] = this.#ofTrend[at] + (table ? table[this.#lags[at]] : 0);
    }
    row[i] += noise;
    return row;
  }

  matrix(mixture: Mixture): Tensor {
    const n = mixture.labels.length;
    const all = new Float64Array(n * n);
    mixture.labels.forEach((region, i) => this.row(mixture, i, region, all.subarray(i * n, (i + 1) * n)));
    return constant(all, [n, n]);
  }
}

/** Offers each cell a label from its prior given the others, in which the shares are integrated out. */
function moveLabels(next: Stream, { y, concentration }: Setting, mixture: Mixture, covariance: Covariance): void {
  const { labels, components } = mixture;
  const n = labels.length;
  const inverse = inverseOf(covariance.matrix(mixture)).data!;
  const counts = new Float64Array(components.length).fill(concentration / components.length);
  for (const label of labels) counts[label]++;
  let weights = times(inverse, y);
  for (let turn = 0; turn < LABEL_PASSES * n; turn++) {
    const i = turn % n;
    counts[labels[i]]--;
    const region = indexFrom(next, counts.map(Math.log));
    if (region !== labels[i]) {
      // The cell given the others: first as it is, and then in that region.
      const precision = inverse[i * n + i];
      const before = Math.log(precision) - weights[i] ** 2 / precision;
      const row = covariance.row(mixture, i, region);
      const others = row.with(i, 0);
      const solved = times(inverse, others);
      const variance = row[i] - dot(others, solved) + solved[i] ** 2 / precision;
      const residual = y[i] - dot(others, weights) + solved[i] * weights[i] / precision;
      if (accepts(next, (-Math.log(variance) - residual ** 2 / variance - before) / 2)) {
        labels[i] = region;
        removeFromInverse(inverse, i);
        insertInInverse(inverse, i, row);
        weights = times(inverse, y);
      }
    }
    counts[labels[i]]++;
  }
  mixture.logShares = logDirichletFrom(next, counts);
}

/** Moves each parameter in each region and in all at once, and then the noise. It gives the log evidence. */
async function moveParameters(
  next: Stream,
  setting: Setting,
  mixture: Mixture,
  covariance: Covariance,
): Promise<number> {
  const { shape, family, free, centres, noiseScale, y } = setting;
  const { components, labels } = mixture;
  const evidence = (state: Mixture): number => densityOf(constant(y, [y.length]), covariance.matrix(state)).data![0];
  const withLogs = (component: Component, logs: Float64Array): Component => (
    { ...component, logs, amplitudes: amplitudesOf(family, shape, logs).amplitudes }
  );
  const logPrior = (all: readonly Component[]): number =>
    all.reduce((total, { logs }) => total + logPriorOf(setting, logs), 0);
  const used = [...new Set(labels)];
  let value = evidence(mixture);
  for (const regions of [...used.map((k) => [k]), ...used.length > 1 ? [used] : []]) {
    for (const j of [...free.keys()].filter((j) => free[j])) {
      // Steps of very different sizes suit both a region of few cells and one of many.
      const amount = normalFrom(next) * (j === 0 ? 1.5 : 0.6) * 0.05 ** next();
      const moved = components.map((one, k) =>
        regions.includes(k) ? withLogs(one, one.logs.with(j, one.logs[j] + amount)) : one
      );
      const proposed = evidence({ ...mixture, components: moved });
      if (!accepts(next, proposed + logPrior(moved) - value - logPrior(components))) continue;
      for (const k of regions) Object.assign(components[k], moved[k]);
      value = proposed;
    }
  }
  for (const [k, component] of components.entries()) {
    if (used.includes(k)) continue;
    Object.assign(
      component,
      withLogs(component, centres.map((centre, j) => centre + (free[j] ? normalFrom(next) : 0))),
    );
  }
  if (!noiseScale) return value;
  const noisePrior = (log: number): number => -2 * log - noiseScale / Math.exp(log);
  const from = Math.log(mixture.noise);
  const along = (log: number): number => evidence({ ...mixture, noise: Math.exp(log) }) + noisePrior(log);
  const [log, reached] = await sliceStep(next, along, from, value + noisePrior(from));
  mixture.noise = Math.exp(log);
  return reached - noisePrior(log);
}

/** Draws the white noise and the trend given all else, by Matheron's rule. */
function drawFieldsAndTrend(
  next: Stream,
  { shape, cells, terms, y }: Setting,
  mixture: Mixture,
  covariance: Covariance,
): void {
  const { components, labels, noise } = mixture;
  const refresh = (): void => components.forEach((one) => one.field = fieldOf(shape, one.amplitudes, one.white));
  for (const white of new Set(components.map((one) => one.white))) white.set(normalsFrom(next, white.length));
  refresh();
  const coefficients = normalsFrom(next, terms.length);
  const misses = y.map((target, i) => {
    const trend = terms.reduce((total, term, t) => total + coefficients[t] * term[i], 0);
    return target - trend - components[labels[i]].field[cells[i]] - Math.sqrt(noise) * normalFrom(next);
  });
  const weights = times(inverseOf(covariance.matrix(mixture)).data!, misses);
  mixture.coefficients = coefficients.map((drawn, t) => drawn + dot(terms[t], weights));
  for (const k of new Set(labels)) {
    const { white, amplitudes } = components[k];
    const scattered = new Float64Array(white.length);
    cells.forEach((cell, i) => scattered[cell] = labels[i] === k ? weights[i] : 0);
    hartley(scattered, shape).forEach((pull, at) => white[at] += amplitudes[at] * pull);
  }
  refresh();
}

/** A chain starts with lengths of about this many cells. From long ones, all detail can pass for noise. */
const FIRST_LENGTH = 2;
/** How many starts a chain tries, and for at most how many sweeps each keeps its patches and then moves freely. */
const TRIALS = { starts: 3, sweeps: 25 };

/** The moves of the chains. */
export interface CollapsedSampler {
  /**
   * The best of some `fresh` states, in which each region was first fitted to a patch of the lattice. A region that is not
   * needed soon empties, but an empty one seldom fills.
   */
  start(next: Stream, fresh: () => Mixture, warmup: number): Promise<Mixture>;
  /** Updates everything once, in place, and gives the log evidence. */
  sweep(next: Stream, mixture: Mixture): Promise<number>;
}

/** Gives each region the cells that are nearest to a random one, and short lengths. */
function inPatches(next: Stream, { cells, shape, family, free }: Setting, { components, labels }: Mixture): void {
  const seeds = components.map(() => placeOf(shape, cells[Math.floor(next() * cells.length)]));
  cells.forEach((cell, i) => {
    const place = placeOf(shape, cell);
    const distances = seeds.map((seed) => Math.hypot(...seed.map((at, axis) => at - place[axis])));
    labels[i] = distances.indexOf(Math.min(...distances));
  });
  const isLength = (j: number): boolean => free[j] && j > 0 && j <= shape.length;
  for (const component of components) {
    component.logs = component.logs.map((log, j) => isLength(j) ? Math.log(FIRST_LENGTH) : log);
    component.amplitudes = amplitudesOf(family, shape, component.logs).amplitudes;
  }
}

export function collapsedSampler(setting: Setting): CollapsedSampler {
  const covariance = new Covariance(setting);
  const move = (next: Stream, mixture: Mixture): Promise<number> => {
    moveLabels(next, setting, mixture, covariance);
    return moveParameters(next, setting, mixture, covariance);
  };
  return {
    async start(next, fresh, warmup) {
      const sweeps = Math.min(TRIALS.sweeps, Math.ceil(warmup / 4));
      const trials: { mixture: Mixture; evidence: number }[] = [];
      while (trials.length < TRIALS.starts) {
        const mixture = fresh();
        inPatches(next, setting, mixture);
        for (let count = 0; count < sweeps; count++) await moveParameters(next, setting, mixture, covariance);
        for (let count = 1; count < sweeps; count++) await move(next, mixture);
        trials.push({ mixture, evidence: await move(next, mixture) });
      }
      return trials.reduce((best, trial) => trial.evidence > best.evidence ? trial : best).mixture;
    },
    async sweep(next, mixture) {
      const evidence = await move(next, mixture);
      drawFieldsAndTrend(next, setting, mixture, covariance);
      return evidence;
    },
  };
}
