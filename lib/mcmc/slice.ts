/** Slice samplers, which need no gradients. */

import { checkNoOptions, checkOptions, checkPositive } from "../check.ts";
import { normalFrom } from "../random/key.ts";
import { hostSampler, type LogDensity, type Sampler } from "./sampler.ts";
import { sliceStep } from "./steps.ts";

/** Options of {@linkcode sliceSampler}. */
export interface SliceOptions {
  /** The first guess at a slice's width. Warm-up adapts it to each coordinate. Default: 1. */
  readonly width?: number;
}

/** Slice sampling of one coordinate after another, by stepping out and shrinking (Neal 2003). */
export function sliceSampler(logDensity: LogDensity, options: SliceOptions = {}): Sampler {
  checkOptions("sliceSampler", options, ["width"]);
  const { width = 1 } = options;
  checkPositive("width", width);
  return hostSampler(logDensity, false, async function* (energy, state, next, warmup) {
    const widths = state.point.map(() => width);
    for (let sweep = 0;; sweep++) {
      for (let i = 0; i < widths.length; i++) {
        const { point } = state;
        const along = async (at: number): Promise<number> => -(await energy(point.with(i, at))).value;
        const [at, value] = await sliceStep(next, along, point[i], -state.value, widths[i]);
        state = { ...state, point: point.with(i, at), value: -value };
        if (sweep < warmup) widths[i] += 0.1 * (3 * Math.abs(at - point[i]) - widths[i]);
      }
      yield state;
    }
  });
}

/**
 * Elliptical slice sampling (Murray et al. 2010) of a standard normal prior times the likelihood. For the prior
 * N(μ, L Lᵀ), write the likelihood in terms of v, with f = μ + L v.
 */
export function ellipticalSlice(logLikelihood: LogDensity): Sampler {
  checkNoOptions("ellipticalSlice", arguments[1]);
  return hostSampler(logLikelihood, false, async function* (energy, state, next) {
    while (true) {
      const [{ point }, level] = [state, state.value - Math.log(next())];
      const other = point.map(() => normalFrom(next));
      let angle = 2 * Math.PI * next();
      for (let [low, high] = [angle - 2 * Math.PI, angle];; angle = low + (high - low) * next()) {
        state = await energy(point.map((value, i) => value * Math.cos(angle) + other[i] * Math.sin(angle)));
        if (state.value <= level) break;
        [low, high] = angle < 0 ? [angle, high] : [low, angle];
      }
      yield state;
    }
  });
}
