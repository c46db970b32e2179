/** The spectral Gibbs sampler of a mixture of stationary processes on a lattice (Duan et al. 2018). Its moves work in place. */

import { factorOf, fromPrecision } from "../../../../lib/dense.ts";
import { accepts, tunedStep } from "../../../../lib/mcmc/steps.ts";
import { dot } from "../../../../lib/optimize/vectors.ts";
import { gammaFrom, indexFrom, logDirichletFrom, normalsFrom, type Stream } from "../../../../lib/random/host.ts";
import { completed, drawFields, shiftParameters } from "./fields.ts";
import { amplitudesOf } from "./spectra.ts";
import { fieldOf, logPriorOf, type Mixture, type Setting } from "./state.ts";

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
  const { shape, family, free, noiseScale } = setting;
  const { components } = mixture;
  const misfits = components.map(({ field }, k) => misfit(k, field));
  if (noiseScale) mixture.noise = 1 / gammaFrom(next, 2 + count / 2, noiseScale + misfits.reduce((a, b) => a + b) / 2);
  for (const [k, component] of free.includes(true) ? components.entries() : []) {
    const logs = component.logs.map((value, j) => free[j] ? value + component.step * (2 * next() - 1) : value);
    const { amplitudes } = amplitudesOf(family, shape, logs);
    const field = fieldOf(shape, amplitudes, component.white);
    component.accepted = accepts(
      next,
      (misfits[k] - misfit(k, field)) / (2 * mixture.noise) + logPriorOf(setting, logs) -
        logPriorOf(setting, component.logs),
    );
    if (component.accepted) Object.assign(component, { logs, amplitudes, field });
  }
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
  if (!imputed) shiftParameters(next, setting, mixture, lattices);
  drawFields((count) => normalsFrom(next, count), setting, mixture, lattices);
  if (imputed) {
    const whole = (k: number, field: Float64Array): number =>
      field.reduce((total, value, at) => total + (lattices[k].values[at] - value) ** 2, 0);
    drawParameters(next, setting, mixture, lattices.length * lattices[0].values.length, whole);
  }
  const counts = mixture.logShares.map(() => concentration / components.length);
  for (const label of labels) counts[label]++;
  mixture.logShares = logDirichletFrom(next, counts);
  const misfit = components.reduce((total, { field }, k) => total + observed(k, field), 0);
  return -0.5 * (misfit / mixture.noise + cells.length * Math.log(2 * Math.PI * mixture.noise));
}

/** The share of moves that should pass in a random walk of one number. */
const PASSING_IN_ONE_DIMENSION = 0.44;

/** Adjusts the random walks' steps after warm-up sweep number `count`. */
export function tune({ components, shifts }: Mixture, count: number): void {
  for (const component of components) component.step = tunedStep(component.step, component.accepted, count);
  for (const shift of shifts) shift.step = tunedStep(shift.step, shift.accepted, count, PASSING_IN_ONE_DIMENSION);
}
