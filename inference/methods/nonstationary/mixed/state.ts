/** The state of the sampler of a mixture of stationary processes, and what it holds fixed. */

import { hartley } from "../../../../lib/hartley.ts";
import { sizeOf } from "../../../../lib/tensor/shape.ts";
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

/** A random walk: the size of its steps, and whether the last one passed. */
export interface Walk {
  step: number;
  accepted: boolean;
}

export interface Component extends Walk {
  logs: Float64Array;
  amplitudes: Float64Array;
  /** The transform of its white noise. Components that are not independent share this array. */
  readonly white: Float64Array;
  /** Its values at every cell. */
  field: Float64Array;
}

export interface Mixture {
  readonly components: readonly Component[];
  /** For each observed cell. */
  readonly labels: Int32Array;
  logShares: Float64Array;
  coefficients: Float64Array;
  noise: number;
  /** For each parameter, the walk that moves it in all components at once. */
  readonly shifts: readonly Walk[];
}

/** The field that `amplitudes` make of transformed white noise. */
export function fieldOf(shape: readonly number[], amplitudes: Float64Array, white: Float64Array): Float64Array {
  const spectrum = new Float64Array(white.length);
  for (let at = 0; at < white.length; at++) spectrum[at] = amplitudes[at] * white[at];
  return hartley(spectrum, shape);
}

/** Of a component's parameters, up to a constant. */
export function logPriorOf({ centres }: Setting, logs: Float64Array): number {
  return -0.5 * logs.reduce((total, log, j) => total + (log - centres[j]) ** 2, 0);
}

/** No field yet, and lengths spread over a factor of 4. */
export function startOf(
  { regions, independent }: { readonly regions: number; readonly independent: boolean },
  setting: Setting & { noise: number },
): Mixture {
  const { shape, family, centres, free, cells, terms, noise } = setting;
  const shared = new Float64Array(sizeOf(shape));
  const components = Array.from({ length: regions }, (_, k) => {
    const logs = centres.map((centre, j) =>
      centre + (j > 0 && free[j] ? Math.log(4) * ((k + 0.5) / regions - 0.5) : 0)
    );
    const { amplitudes } = amplitudesOf(family, shape, logs);
    return {
      logs,
      amplitudes,
      white: independent ? shared.slice() : shared,
      field: shared.slice(),
      step: 0.1,
      accepted: false,
    };
  });
  const logShares = new Float64Array(regions).fill(-Math.log(regions));
  return {
    components,
    labels: new Int32Array(cells.length),
    logShares,
    coefficients: new Float64Array(terms.length),
    noise,
    shifts: free.map(() => ({ step: 0.05, accepted: false })),
  };
}
