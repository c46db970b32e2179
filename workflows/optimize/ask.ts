/** Choosing the next points of a study. */

import { withLimits } from "../../lib/backend/cpu/limits.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { checkCount, checkOptions } from "../../lib/check.ts";
import { LIMITS } from "../../lib/limits.ts";
import { quickStream } from "../../lib/random/host.ts";
import { child, type Key, split } from "../../lib/random/key.ts";
import { type Context, type Proposer, STRATEGIES } from "./acquisition/strategies.ts";
import { checkStudy, type History, historyOf, initialCount, trainingSetsOf } from "./history.ts";
import { allRows, farthest, latinHypercube, randomRows } from "./space/design.ts";
import { domainOf, isAmong, pointOf, type Row } from "./space/domain.ts";
import type { Point, Space } from "./space/space.ts";
import type { AnyStudy, SpaceStudy, Study } from "./study.ts";
import { feasibilityModel } from "./surrogate/feasibility.ts";
import { type Learned, learnedFrom, noisyMetrics } from "./surrogate/learning.ts";
import { fittedSurrogate, plainModel, type Surrogate } from "./surrogate/surrogate.ts";
import { warpedSurrogate } from "./surrogate/warped.ts";

/** Options of {@linkcode ask}. */
export interface AskOptions extends DeviceOptions {
  /** How many points to try at once, up to 1,000. Default: 1. */
  readonly count?: number;
}

/** There is no point left to ask for. */
export class ExhaustedError extends RangeError {
  /** Its class. */
  override readonly name = "ExhaustedError";
}

/** The initial design: a Latin hypercube of `size` rows, and where that does not serve, rows far from those `taken`. */
function spaceFilling(history: History, size: number, taken: readonly Row[], key: Key): Proposer {
  const { domain, rows, failed, tuning } = history;
  const { candidates: count } = tuning.initialDesign;
  const design = latinHypercube(domain, size, key);
  return (pending, { enumerated, isEligible }) => {
    const index = rows.length + failed.length + pending.length;
    const others = [...taken, ...pending];
    const isNew = (row: Row): boolean => !isAmong(domain, others, row);
    const planned = design[index];
    if (planned && domain.slabs.length === 0 && isNew(planned)) return Promise.resolve(planned);
    // What a constraint leaves of a hypercube does not fill the space, so only unconstrained inputs keep to it.
    const asPlanned = (row: Row): Row =>
      planned && domain.slabs.length > 0 ? row.map((value, j) => domain.constrained[j] ? value : planned[j]) : row;
    const next = quickStream(child(key, index));
    const untried = randomRows(domain, count, next, tuning).map(asPlanned).filter(isNew);
    const candidates = untried.length > 0
      ? untried
      : (enumerated ?? randomRows(domain, 64 * count, next, tuning)).filter(isEligible);
    return Promise.resolve(candidates.length > 0 ? farthest(domain, candidates, others) : undefined);
  };
}

/** The study's strategy, over a surrogate for each metric and a classifier of failures. */
async function modelBased(
  current: AnyStudy,
  history: History,
  learned: Learned,
  { count, key, device }: Pick<Context, "count" | "key" | "device">,
): Promise<Proposer> {
  const [fitKey, strategyKey] = split(key);
  const model = current.model ?? (current.training && plainModel(history));
  const surrogates: Surrogate[] = [];
  for (const [k, set] of trainingSetsOf(history).entries()) {
    const training = { key: fitKey, ...current.training };
    surrogates.push(
      model ? await fittedSurrogate(model, set, training, device) : warpedSurrogate(set, learned.settings[k]),
    );
  }
  const feasibility = history.failed.length > 0 ? feasibilityModel(history, learned.failures!) : undefined;
  const noisy = noisyMetrics(history, learned);
  const strategy = STRATEGIES[current.strategy ?? "logEI"];
  return await strategy({ current, history, surrogates, noisy, feasibility, count, key: strategyKey, device });
}

function exhaustion({ pending, noisy }: History, enumerated?: readonly Row[]): ExhaustedError {
  const found = enumerated
    ? `All ${enumerated.length} points of the space have been tried`
    : "No untried point of the space was found";
  const remedies = [
    pending.length > 0 ? "wait for the pending trials" : "take the best",
    "widen the space",
    ...noisy.includes(true) ? [] : ["say that trials are noisy, which allows repeats"],
  ];
  return new ExhaustedError(
    `${found}${pending.length > 0 ? ", or are pending" : ""}. The space is exhausted: ${remedies.join(", or ")}`,
  );
}

/** The next rows: `count` of them, or as many as are left. */
export async function nextRows(current: AnyStudy, count: number, device: DeviceOptions): Promise<Row[]> {
  const whole = historyOf(current);
  const { domain, rows, failed, tuning } = whole;
  const { first } = current.region;
  const sinceRestart = first > 0 ? historyOf(current, first) : whole;
  const finished = sinceRestart.rows.length + sinceRestart.failed.length;
  const initial = initialCount(current, domain);
  const hasEnoughResults = sinceRestart.rows.length >= Math.min(2, initial) && finished >= initial / 2;
  const [designKey, searchKey] = split(current.key!);
  const key = child(searchKey, rows.length + failed.length + whole.pending.length);

  const enumerated = allRows(domain, tuning);
  const allowsRepeats = whole.noisy.includes(true);
  const excluded = allowsRepeats ? failed.filter((row) => !isAmong(domain, rows, row)) : [...failed, ...rows];
  const byDesign = spaceFilling(sinceRestart, initial, [...rows, ...failed], child(designKey, first));
  let byModel: Proposer | undefined;
  const pending = [...whole.pending];
  const propose = async (avoided: readonly Row[]): Promise<Row | undefined> => {
    const isEligible = (row: Row): boolean => !isAmong(domain, excluded, row) && !isAmong(domain, avoided, row);
    return await byModel?.(pending, { enumerated, isEligible }) ?? await byDesign(pending, { enumerated, isEligible });
  };
  for (let i = 0; i < count; i++) {
    if (hasEnoughResults && finished + pending.length >= initial) {
      byModel ??= await modelBased(current, sinceRestart, learnedFrom(whole, current.learned), { count, key, device });
    }
    const row = await propose(pending) ?? (allowsRepeats ? await propose([]) : undefined);
    if (!row) break;
    pending.push(row);
  }
  if (pending.length === whole.pending.length) throw exhaustion(whole, enumerated);
  return pending.slice(whole.pending.length);
}

/**
 * The next points to try. The same study always gives the same ones. If the space has fewer left it gives those, and
 * if it has none it throws an {@linkcode ExhaustedError}.
 *
 * @example
 * ```ts
 * import { ask, study } from "@covary/gp/optimize";
 *
 * const points = await ask(study({ bounds: [[-2, 2], [0, 5]] }), { count: 3 }); // three rows of two numbers
 * ```
 */
export function ask(current: Study, options?: AskOptions): Promise<number[][]>;
/** The same for a space, as objects. */
export function ask<S extends Space>(current: SpaceStudy<S, unknown>, options?: AskOptions): Promise<Point<S>[]>;
export async function ask(
  given: SpaceStudy<Space, unknown> | Study,
  options: AskOptions = {},
): Promise<(Point | number[])[]> {
  checkStudy("ask", given);
  checkOptions("ask", options, ["count", ...DEVICE_OPTIONS]);
  const { count = 1, ...device } = options;
  checkCount("count", count, 1, LIMITS.batch);
  const current = given as AnyStudy;
  const domain = domainOf(current);
  const rows = await withLimits(device, () => nextRows(current, count, device));
  return rows.map((row) => pointOf(domain, row));
}
