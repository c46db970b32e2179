/** A new study, with its options checked. */

import { capabilitiesOf } from "../../inference/methods/catalogue.ts";
import { checkBoolean, checkChoice, checkCount, checkNonNegative, checkOptions } from "../../lib/check.ts";
import { LIMITS } from "../../lib/limits.ts";
import { key, wordsOf } from "../../lib/random/key.ts";
import { toTensor } from "../../lib/tensor/create.ts";
import { showShape } from "../../lib/tensor/shape.ts";
import { checkConstraints, type Constraint } from "./space/constraints.ts";
import { domainOf } from "./space/domain.ts";
import { checkAims, goalsOf, type Objectives } from "./metrics.ts";
import { axesOf, type Space } from "./space/space.ts";
import { checkRoom } from "./space/design.ts";
import type { AnyStudy, Outcomes, SpaceOptions, SpaceStudy, Study, StudyOptions } from "./study.ts";
import { shown } from "./report/summary.ts";
import { newRegion } from "./acquisition/trust_region.ts";

/** The options that a study of a space takes beside it. */
export const AIM_OPTIONS: readonly string[] = [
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
  checkAims(options, space!);
  checkRoom(domainOf(options));
  const [first, ...others] = goalsOf(options);
  if (strategy !== "logEI" && (others.length > 0 || first.least > -Infinity || first.most < Infinity)) {
    throw new RangeError(`The strategy "${strategy}" takes one objective and no limits on outcomes: leave it out`);
  }
  return JSON.parse(JSON.stringify({ space, objectives, constraints }));
}

/** A search within bounds, in which nothing has been tried. */
export function study(options: StudyOptions): Study;
/** A search of a space of named inputs, in which nothing has been tried. */
export function study<
  const S extends Space,
  const O extends Objectives | undefined = undefined,
  const C extends readonly Constraint[] = [],
>(options: SpaceOptions<S, O, C>): SpaceStudy<S, Outcomes<O, C>>;
export function study(options: Partial<AnyStudy>): AnyStudy {
  checkOptions("study", options, ["space", "bounds", ...AIM_OPTIONS]);
  if ((options.space === undefined) === (options.bounds === undefined)) {
    throw new TypeError("study() takes a space or bounds: pass one of the two");
  }
  checkChoice("strategy", options.strategy ?? "logEI", ["logEI", "ucb", "thompson", "turbo"]);
  checkBoolean("noisy", options.noisy ?? false);
  checkCount("initial", options.initial ?? 1, 1, LIMITS.initialDesign);
  checkNonNegative("exploration", options.exploration ?? 0);
  if (options.space) checkBoolean("maximize", options.maximize ?? false);
  if (options.key) wordsOf(options.key);
  if (options.model) capabilitiesOf(options.model);
  return shown({
    ...options,
    ...options.bounds === undefined ? checkedSpace(options) : checkedBounds(options),
    key: options.key ?? key(0),
    x: [],
    y: [],
    failed: [],
    pending: [],
    region: newRegion(0),
  });
}
