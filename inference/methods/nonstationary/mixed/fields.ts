/** The moves that work on whole lattices, where every frequency is an independent regression. They work in place. */

import { hartley } from "../../../../lib/hartley.ts";
import { accepts } from "../../../../lib/mcmc/steps.ts";
import { normalsFrom, type Stream } from "../../../../lib/random/host.ts";
import { amplitudesOf } from "./spectra.ts";
import { type Component, fieldOf, logPriorOf, type Mixture, type Setting } from "./state.ts";

/** A component's lattice with no gaps. */
export interface Completed {
  readonly component: Component;
  readonly values: Float64Array;
  /** The transform of the values. */
  readonly spectrum: Float64Array;
}

/**
 * The residuals where a component was observed, and its field with noise elsewhere.
 * A component with no rows is left out, unless `imputed`: its lattice would only hold the white noise where it is.
 */
export function completed(
  next: Stream,
  { shape, cells, imputed }: Setting,
  { components, labels, noise }: Mixture,
  residuals: Float64Array,
): Completed[] {
  const deviation = Math.sqrt(noise);
  return components.flatMap((component, k) => {
    if (!imputed && !labels.includes(k)) return [];
    const { field } = component;
    const values = normalsFrom(next, field.length);
    for (let at = 0; at < field.length; at++) values[at] = field[at] + deviation * values[at];
    for (let i = 0; i < cells.length; i++) if (labels[i] === k) values[cells[i]] = residuals[i];
    return [{ component, values, spectrum: hartley(values, shape) }];
  });
}

/** The posterior of each frequency of `white`: its precision, and that times its mean. */
function regressionOf(
  white: Float64Array,
  lattices: readonly Completed[],
  noise: number,
): { precision: Float64Array; pull: Float64Array } {
  const precision = new Float64Array(white.length).fill(1);
  const pull = new Float64Array(white.length);
  for (const { component, spectrum } of lattices) {
    if (component.white !== white) continue;
    const { amplitudes } = component;
    for (let at = 0; at < white.length; at++) {
      precision[at] += amplitudes[at] * amplitudes[at] / noise;
      pull[at] += amplitudes[at] * spectrum[at] / noise;
    }
  }
  return { precision, pull };
}

/** Draws the white noise given the lattices, and makes every field anew. */
export function drawFields(
  noiseFor: (count: number) => Float64Array,
  { shape }: Setting,
  { components, noise }: Mixture,
  lattices: readonly Completed[],
): void {
  for (const white of new Set(components.map((component) => component.white))) {
    const { precision, pull } = regressionOf(white, lattices, noise);
    const fresh = noiseFor(white.length);
    for (let at = 0; at < white.length; at++) {
      white[at] = pull[at] / precision[at] + fresh[at] / Math.sqrt(precision[at]);
    }
  }
  for (const component of components) component.field = fieldOf(shape, component.amplitudes, component.white);
}

/** The log density of the lattices with the white noise integrated out, less what the amplitudes do not change. */
export function logEvidence(lattices: readonly Completed[], noise: number): number {
  let total = 0;
  for (const white of new Set(lattices.map(({ component }) => component.white))) {
    const { precision, pull } = regressionOf(white, lattices, noise);
    for (let at = 0; at < white.length; at++) total += pull[at] * pull[at] / precision[at] - Math.log(precision[at]);
  }
  return total / 2;
}

/**
 * Moves each parameter by one amount in all the lattices' components, with the white noise integrated out.
 * Given the white noise they could hardly move together, as it would have to make up for them at every frequency.
 * `drawFields` must follow.
 */
export function shiftParameters(
  next: Stream,
  setting: Setting,
  { shifts, noise }: Mixture,
  lattices: readonly Completed[],
): void {
  const { shape, family, free } = setting;
  if (!free.includes(true)) return;
  const logDensityOf = (parts: readonly Completed[]): number =>
    parts.reduce((total, { component }) => total + logPriorOf(setting, component.logs), logEvidence(parts, noise));
  let logDensity = logDensityOf(lattices);
  for (const [j, walk] of shifts.entries()) {
    if (!free[j]) continue;
    const amount = walk.step * (2 * next() - 1);
    const moved = lattices.map(({ component, ...lattice }) => {
      const logs = component.logs.with(j, component.logs[j] + amount);
      const { amplitudes } = amplitudesOf(family, shape, logs);
      return { ...lattice, component: { ...component, logs, amplitudes } };
    });
    const proposed = logDensityOf(moved);
    walk.accepted = accepts(next, proposed - logDensity);
    if (!walk.accepted) continue;
    logDensity = proposed;
    lattices.forEach(({ component }, k) => Object.assign(component, moved[k].component));
  }
}
