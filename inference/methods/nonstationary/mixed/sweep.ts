/** The spectral Gibbs sampler of a mixture of stationary processes on a lattice (Duan et al. 2018). Its moves work in place. */

import { factorOf, fromPrecision } from "../../../../lib/dense.ts";
import { hartley } from "../../../../lib/hartley.ts";
import { accepts } from "../../../../lib/mcmc/steps.ts";
import { dot } from "../../../../lib/optimize/vectors.ts";
import { gammaFrom, indexFrom, logDirichletFrom, normalsFrom, type Stream } from "../../../../lib/random/host.ts";
import { amplitudesOf, type Family } from "./spectra.ts";

/** What a sweep holds fixed. */
export interface Setting {
  readonly shape: readonly number[];
  readonly family: Family;
  /** The cells that were observed, and their values. */
  readonly cells: Int32Array;
  readonly y: Float64Array;
  /** The terms of the mean at those cells. Their coefficients are standard normal. */
  readonly terms: readonly Float64Array[];
  /** The logarithms of a component's parameters are normal about these, with variance 1. Those not `free` stay there. */
  readonly centres: Float64Array;
  readonly free: readonly boolean[];
  /** The noise variance is inverse gamma with shape 2 and this scale. Without one, it is fixed. */
  readonly noiseScale?: number;
  readonly concentration: number;
  /** Whether the noise and the parameters are drawn given the completed lattices, as in the paper, and not the data alone. */
  readonly imputed: boolean;
}

export interface Component {
  logs: Float64Array;
  amplitudes: Float64Array;
  /** The transform of its white noise. Components that are not independent share this array. */
  readonly white: Float64Array;
  /** Its values at every cell. */
  field: Float64Array;
  /** The size of its random walk's steps, and whether the last one passed. */
  step: number;
  accepted: boolean;
}

export interface Mixture {
  readonly components: readonly Component[];
  /** For each observed cell. */
  readonly labels: Int32Array;
  logShares: Float64Array;
  coefficients: Float64Array;
  noise: number;
}

/** The field that `amplitudes` make of transformed white noise. */
export function fieldOf(shape: readonly number[], amplitudes: Float64Array, white: Float64Array): Float64Array {
  const spectrum = new Float64Array(white.length);
  for (let at = 0; at < white.length; at++) spectrum[at] = amplitudes[at] * white[at];
  return hartley(spectrum, shape);
}

/** The values less the mean. */
export function residualsOf({ y, terms }: Setting, { coefficients }: Mixture): Float64Array {
  const residuals = y.slice();
  terms.forEach((term, t) => term.forEach((value, i) => residuals[i] -= coefficients[t] * value));
  return residuals;
}

function drawLabels(next: Stream, { cells }: Setting, mixture: Mixture, residuals: Float64Array): void {
  const { components, labels, logShares, noise } = mixture;
  const logs = mixture.logShares.slice();
  for (let i = 0; i < cells.length; i++) {
    for (let k = 0; k < logs.length; k++) {
      logs[k] = logShares[k] - (residuals[i] - components[k].field[cells[i]]) ** 2 / (2 * noise);
    }
    labels[i] = indexFrom(next, logs);
  }
}

function drawMean(next: Stream, { cells, y, terms }: Setting, mixture: Mixture): void {
  const { components, labels, noise } = mixture;
  const rest = y.map((value, i) => value - components[labels[i]].field[cells[i]]);
  const L = factorOf(terms.length, (i, j) => Number(i === j) + dot(terms[i], terms[j]) / noise);
  mixture.coefficients = fromPrecision(
    L,
    Float64Array.from(terms, (term) => dot(term, rest) / noise),
    normalsFrom(next, terms.length),
  );
}

/** Draws the noise and each component's parameters. `misfit` is component k's sum of squares, over `count` values in all. */
function drawParameters(
  next: Stream,
  setting: Setting,
  mixture: Mixture,
  count: number,
  misfit: (k: number, field: Float64Array) => number,
): void {
  const { shape, family, centres, free, noiseScale } = setting;
  const { components } = mixture;
  const misfits = components.map(({ field }, k) => misfit(k, field));
  if (noiseScale) mixture.noise = 1 / gammaFrom(next, 2 + count / 2, noiseScale + misfits.reduce((a, b) => a + b) / 2);
  const logPrior = (logs: Float64Array): number =>
    -0.5 * logs.reduce((total, own, j) => total + (own - centres[j]) ** 2, 0);
  for (const [k, own] of free.includes(true) ? components.entries() : []) {
    const logs = own.logs.map((value, j) => free[j] ? value + own.step * (2 * next() - 1) : value);
    const { amplitudes } = amplitudesOf(family, shape, logs);
    const field = fieldOf(shape, amplitudes, own.white);
    own.accepted = accepts(
      next,
      (misfits[k] - misfit(k, field)) / (2 * mixture.noise) + logPrior(logs) - logPrior(own.logs),
    );
    if (own.accepted) Object.assign(own, { logs, amplitudes, field });
  }
}

/** For each component, a whole lattice: the residuals where it was observed, and its own field with noise elsewhere. */
export function completed(
  next: Stream,
  { cells }: Setting,
  { components, labels, noise }: Mixture,
  residuals: Float64Array,
): Float64Array[] {
  const lattices = components.map(({ field }) => {
    const values = normalsFrom(next, field.length);
    for (let at = 0, deviation = Math.sqrt(noise); at < field.length; at++) {
      values[at] = field[at] + deviation * values[at];
    }
    return values;
  });
  cells.forEach((cell, i) => lattices[labels[i]][cell] = residuals[i]);
  return lattices;
}

/** Draws the white noise given whole lattices, for which every frequency is a regression of its own. */
export function drawFields(
  noiseFor: (count: number) => Float64Array,
  { shape }: Setting,
  { components, noise }: Mixture,
  lattices: readonly Float64Array[],
): void {
  for (const white of new Set(components.map((own) => own.white))) {
    const precision = new Float64Array(white.length).fill(1);
    const shift = new Float64Array(white.length);
    const fresh = noiseFor(white.length);
    components.forEach(({ amplitudes, white: own }, k) => {
      if (own !== white) return;
      for (let at = 0, spectrum = hartley(lattices[k], shape); at < white.length; at++) {
        precision[at] += amplitudes[at] * amplitudes[at] / noise;
        shift[at] += amplitudes[at] * spectrum[at] / noise;
      }
    });
    for (let at = 0; at < white.length; at++) {
      white[at] = shift[at] / precision[at] + fresh[at] / Math.sqrt(precision[at]);
    }
  }
  for (const own of components) own.field = fieldOf(shape, own.amplitudes, own.white);
}

/** Updates everything once, and gives the log likelihood. */
export function sweep(next: Stream, setting: Setting, mixture: Mixture): number {
  const { cells, imputed, concentration } = setting;
  const { components, labels } = mixture;
  drawLabels(next, setting, mixture, residualsOf(setting, mixture));
  drawMean(next, setting, mixture);
  const residuals = residualsOf(setting, mixture);
  const observed = (k: number, field: Float64Array): number => {
    let total = 0;
    for (let i = 0; i < cells.length; i++) if (labels[i] === k) total += (residuals[i] - field[cells[i]]) ** 2;
    return total;
  };
  if (!imputed) drawParameters(next, setting, mixture, cells.length, observed);
  const lattices = completed(next, setting, mixture, residuals);
  drawFields((count) => normalsFrom(next, count), setting, mixture, lattices);
  if (imputed) {
    const whole = (k: number, field: Float64Array): number =>
      field.reduce((total, value, at) => total + (lattices[k][at] - value) ** 2, 0);
    drawParameters(next, setting, mixture, lattices.length * lattices[0].length, whole);
  }
  const counts = mixture.logShares.map(() => concentration / components.length);
  for (const label of labels) counts[label]++;
  mixture.logShares = logDirichletFrom(next, counts);
  const misfit = components.reduce((total, { field }, k) => total + observed(k, field), 0);
  return -0.5 * (misfit / mixture.noise + cells.length * Math.log(2 * Math.PI * mixture.noise));
}
