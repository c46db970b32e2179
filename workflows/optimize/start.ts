/** A new study, with its options checked. */

import { checkBoolean, checkChoice, checkCount, checkNonNegative, checkOptions } from "../../lib/check.ts";
import { LIMITS } from "../../lib/limits.ts";
import { key, wordsOf } from "../../lib/random/key.ts";
import { toTensor } from "../../lib/tensor/create.ts";
import { showShape } from "../../lib/tensor/shape.ts";
import { STRATEGIES } from "./acquisition/strategies.ts";
import { newRegion } from "./acquisition/trust_region.ts";
import { checkMetrics, metricsOf, type Objectives } from "./metrics.ts";
import { withDisplay } from "./report/summary.ts";
import { checkConstraints, type Constraint } from "./space/constraints.ts";
import { checkFeasible } from "./space/design.ts";
import { domainOf } from "./space/domain.ts";
import { axesOf, type Space } from "./space/space.ts";
import type { AnyStudy, Outcomes, SpaceOptions, SpaceStudy, Study, StudyOptions } from "./study.ts";
import { checkSurrogate } from "./surrogate/surrogate.ts";
import { TUNING } from "./tuning.ts";

/** The options that a study of a space takes beside it. */
export const PROBLEM_OPTIONS: readonly string[] = [
  "objectives",
  "constraints",
  "strategy",
  "maximize",
  "noisy",
  "initial",
  "exploration",
  "model",
  "training",
  "key",
];

function checkedBounds({ bounds, objectives, constraints }: Partial<AnyStudy>): Partial<AnyStudy> {
  if (objectives ?? constraints) {
    throw new TypeError("Objectives and constraints go by names: pass a space in place of bounds");
  }
  const { shape } = toTensor(bounds!, "bounds");
  if (shape.length !== 2 || shape[1] !== 2) {
    throw new RangeError(`bounds has the shape ${showShape(shape)}: pass [low, high] for each input`);
  }
  const bad = bounds!.findIndex(([low, high]) => low >= high);
  if (bad >= 0) throw new RangeError(`bounds[${bad}] is ${bounds![bad].join(" to ")}: put the lower first`);
  return { bounds: bounds!.map((pair) => [...pair]) };
}

function checkedSpace(options: Partial<AnyStudy>): Partial<AnyStudy> {
  const { space, objectives, constraints, strategy = "logEI" } = options;
  checkConstraints(constraints ?? [], axesOf(space!));
  checkMetrics(options, space!);
  checkFeasible(domainOf(options), TUNING);
  const [first, ...others] = metricsOf(options);
  if (strategy !== "logEI" && (others.length > 0 || first.least > -Infinity || first.most < Infinity)) {
    throw new RangeError(`The strategy "${strategy}" takes one objective and no limits on outcomes: leave it out`);
  }
  return JSON.parse(JSON.stringify({ space, objectives, constraints }));
}

/**
 * A search within bounds, in which nothing has been tried.
 *
 * @example
 * ```ts
 * import { study } from "@covary/gp/optimize";
 *
 * const ofRows = study({ bounds: [[-2, 2], [0, 5]] });
 * const ofNames = study({ space: { heat: { low: 20, high: 80 }, solvent: { choices: ["water", "oil"] } } });
 * ```
 */
export function study(options: StudyOptions): Study;
/** A search of a space of named inputs, in which nothing has been tried. */
export function study<
  const S extends Space,
  const O extends Objectives | undefined = undefined,
  const C extends readonly Constraint[] = [],
>(options: SpaceOptions<S, O, C>): SpaceStudy<S, Outcomes<O, C>>;
export function study(options: Partial<AnyStudy>): AnyStudy {
  checkOptions("study", options, ["space", "bounds", ...PROBLEM_OPTIONS]);
  if ((options.space === undefined) === (options.bounds === undefined)) {
    throw new TypeError("study() takes a space or bounds: pass one of the two");
  }
  checkChoice("strategy", options.strategy ?? "logEI", Object.keys(STRATEGIES));
  checkBoolean("noisy", options.noisy ?? false);
  checkCount("initial", options.initial ?? 1, 1, LIMITS.initialDesign);
  checkNonNegative("exploration", options.exploration ?? 0);
  if (options.space) checkBoolean("maximize", options.maximize ?? false);
  if (options.key) wordsOf(options.key);
  if (options.model) checkSurrogate(options.model);
  return withDisplay({
    ...options,
    ...options.bounds === undefined ? checkedSpace(options) : checkedBounds(options),
    key: options.key ?? key(0),
    x: [],
    y: [],
    failed: [],
    pending: [],
    region: newRegion(0, TUNING),
  });
}
