/**
 * Bayesian optimisation of an expensive function, as pure ask and tell.
 *
 * ```ts
 * import { ask, study, tell } from "@covary/gp/optimize";
 *
 * let search = study({ bounds: [[-2, 2], [0, 5]] });
 * for (let i = 0; i < 15; i++) {
 *   const x = await ask(search);
 *   search = tell(search, x, x.map(([a, b]) => (a - 1) ** 2 + Math.cos(b)));
 * }
 * console.log(search.best);
 * ```
 *
 * @module
 */

export { ask, type AskOptions } from "./workflows/optimize/ask.ts";
export { type Study, study, type StudyOptions, tell } from "./workflows/optimize/study.ts";
export type { TrustRegion } from "./workflows/optimize/trust_region.ts";
