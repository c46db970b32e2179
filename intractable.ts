/**
 * Posteriors for models that can be simulated, but whose likelihood has a constant out of reach.
 *
 * ```ts
 * import { key } from "@covary/gp";
 * import { exchange, potts } from "@covary/gp/intractable";
 * import { runChains } from "@covary/gp/mcmc";
 *
 * const simulator = potts({ rows: 6, columns: 6, labels: 3, sweeps: 10 });
 * const { mean } = await runChains(exchange({ simulator, observed: [35], bounds: [[0, 2]] }), [1], { key: key(1) });
 * ```
 *
 * @module
 */

export { type ClassPrior, hiddenPotts } from "./workflows/intractable/hidden_potts.ts";
export {
  delayedAcceptance,
  exchange,
  type GridOptions,
  gridPosterior,
  importanceSampling,
  type Intractable,
  surrogateMetropolis,
  type Weighted,
} from "./workflows/intractable/posterior.ts";
export {
  autologistic,
  autologisticStatistics,
  type ImageOptions,
  kent,
  kentStatistics,
  potts,
  pottsStatistics,
} from "./workflows/intractable/simulators.ts";
export {
  fitSurrogate,
  type LogLikelihood,
  type Moments,
  simulateMoments,
  type Simulator,
  type Surrogate,
  surrogateLikelihood,
  surrogateMoments,
  type SurrogateOptions,
} from "./workflows/intractable/surrogate.ts";
