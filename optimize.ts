/**
 * Bayesian optimisation of experiments: as pure ask and tell, or as one call for a function.
 *
 * ```ts
 * import { ask, study, tell } from "@covary/gp/optimize";
 *
 * let search = study({ space: { rate: { low: 1e-4, high: 1, log: true }, depth: { low: 1, high: 9, step: 1 } } });
 * for (let i = 0; i < 15; i++) {
 *   const points = await ask(search);
 *   search = tell(search, points, points.map(({ rate, depth }) => Math.log(100 * rate) ** 2 + (depth - 4) ** 2));
 * }
 * console.log(search.best);
 * ```
 *
 * @module
 */

export { ask, type AskOptions, ExhaustedError } from "./workflows/optimize/ask.ts";
export type { Constraint, InputConstraint, Limits, OutcomeConstraint } from "./workflows/optimize/space/constraints.ts";
export type { Objectives, Value } from "./workflows/optimize/metrics.ts";
export {
  type Experiment,
  minimize,
  type Minimized,
  type RunOptions,
  StudyError,
} from "./workflows/optimize/minimize.ts";
export type { Choice, Choices, Point, Range, Space, ValueOf } from "./workflows/optimize/space/space.ts";
export { study } from "./workflows/optimize/start.ts";
export type {
  Outcomes,
  ProblemOptions,
  SearchOptions,
  SpaceOptions,
  SpaceStudy,
  Study,
  StudyOptions,
  Trial,
  Trials,
} from "./workflows/optimize/study.ts";
export { tell } from "./workflows/optimize/tell.ts";
export type { TrustRegion } from "./workflows/optimize/acquisition/trust_region.ts";
