/** Choosing the next points of a study. */

import { withLimits } from "../../lib/backend/cpu/limits.ts";
import { DEVICE_OPTIONS, type DeviceOptions } from "../../lib/backend/select.ts";
import { checkCount, checkOptions } from "../../lib/check.ts";
import { LIMITS } from "../../lib/limits.ts";
import { quickStream } from "../../lib/random/host.ts";
import { child, type Key, split } from "../../lib/random/key.ts";
import { domainOf, isSame, pointOf, type Row } from "./space/domain.ts";
import { checkStudy, type History, historyOf, initialCount } from "./history.ts";
import type { Point, Space } from "./space/space.ts";
import { allRows, farthest, latinHypercube, randomRows } from "./space/design.ts";
import { learnedFrom } from "./incumbent.ts";
import { type Chooser, chooserFor } from "./acquisition/strategies.ts";
import type { AnyStudy, SpaceStudy, Study } from "./study.ts";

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

/** A point that fills a gap is the farthest of so many random ones (Mitchell 1991). More would favour the corners. */
const RIVALS = 12;

/** Spread-out rows: a Latin hypercube, and where that does not serve, rows far from those `taken`. */
function spreading(history: History, size: number, taken: readonly Row[], key: Key): Chooser {
  const { domain, rows, failed } = history;
  const design = latinHypercube(domain, size, key);
  return (pending, { listed, isOpen }) => {
    const place = rows.length + failed.length + pending.length;
    const others = [...taken, ...pending];
    const isNew = (row: Row): boolean => !others.some((other) => isSame(domain, row, other));
    const planned = design[place];
    if (planned && domain.slabs.length === 0 && isNew(planned)) return Promise.resolve(planned);
    // What a constraint leaves of a hypercube is not spread out, so only the inputs that are in none keep to the plan.
    const asPlanned = (row: Row): Row =>
      planned && domain.slabs.length > 0 ? row.map((value, j) => domain.tied[j] ? value : planned[j]) : row;
    const next = quickStream(child(key, place));
    const some = randomRows(domain, RIVALS, next).map(asPlanned).filter(isNew);
    const rivals = some.length > 0 ? some : (listed ?? randomRows(domain, 64 * RIVALS, next)).filter(isOpen);
    return Promise.resolve(rivals.length > 0 ? farthest(domain, rivals, others) : undefined);
  };
}

function exhaustion({ pending, noisy }: History, listed?: readonly Row[]): ExhaustedError {
  const found = listed
    ? `All ${listed.length} points of the space have been tried`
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
  const { domain } = whole;
  const history = current.region.first > 0 ? historyOf(current, current.region.first) : whole;
  const finished = history.rows.length + history.failed.length;
  const initial = initialCount(current, domain);
  const [designing, searching] = split(current.key!);
  const key = child(searching, whole.rows.length + whole.failed.length + whole.pending.length);

  const spread = spreading(history, initial, [...whole.rows, ...whole.failed], child(designing, current.region.first));
  const isInformed = history.rows.length >= Math.min(2, initial) && finished >= initial / 2;
  const listed = allRows(domain);
  const isAmong = (rows: readonly Row[], row: Row): boolean => rows.some((other) => isSame(domain, row, other));
  const repeats = whole.noisy.includes(true);
  const closed = repeats ? whole.failed.filter((row) => !isAmong(whole.rows, row)) : [...whole.failed, ...whole.rows];
  let modelled: Chooser | undefined;
  const pending = [...whole.pending];
  const chosen = async (shunned: readonly Row[]): Promise<Row | undefined> => {
    const where = { listed, isOpen: (row: Row) => !isAmong(closed, row) && !isAmong(shunned, row) };
    return await modelled?.(pending, where) ?? await spread(pending, where);
  };
  for (let i = 0; i < count; i++) {
    if (isInformed && finished + pending.length >= initial) {
      modelled ??= await chooserFor(current, history, learnedFrom(whole, current.learned), { count, key, device });
    }
    const row = await chosen(pending) ?? (repeats ? await chosen([]) : undefined);
    if (!row) break;
    pending.push(row);
  }
  if (pending.length === whole.pending.length) throw exhaustion(whole, listed);
  return pending.slice(whole.pending.length);
}

/**
 * The next points to try. The same study always gives the same ones. If the space has fewer left it gives those, and
 * if it has none it throws an {@linkcode ExhaustedError}.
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
