/**
 * Markov chain Monte Carlo for any log density written in tensors.
 *
 * ```ts
 * import { nuts, runChains } from "@covary/gp/mcmc";
 * import { key, mul, square, sub, sum } from "@covary/gp/tensor";
 *
 * const sampler = nuts((point) => mul(-0.5, sum(square(sub(point, 3)))));
 * const { mean, rHat, warnings } = await runChains(sampler, [0, 0], { key: key(1) });
 * ```
 *
 * @module
 */

export { type ChainLengths, type ChainOptions, type Chains, runChains } from "./lib/mcmc/chains.ts";
export { effectiveSampleSize, rHat, type Traces } from "./lib/mcmc/diagnostics.ts";
export { hmc, type HmcOptions, nuts, type NutsOptions } from "./lib/mcmc/hamiltonian.ts";
export type { LogDensity, Sampler } from "./lib/mcmc/sampler.ts";
export { sghmc, type SghmcOptions } from "./lib/mcmc/sghmc.ts";
export { ellipticalSlice, type SliceOptions, sliceSampler } from "./lib/mcmc/slice.ts";
