/** Finding the row that is worth most. */

import type { Stream } from "../../../lib/random/host.ts";
import { normalFrom } from "../../../lib/random/key.ts";
import { type Appraisal, CLIMBERS } from "./compiled.ts";
import { climbed, neighborsOf, type Valued } from "./local_search.ts";
import { type Domain, type Row, settled } from "../space/domain.ts";
import { shareOf, valueAt } from "../space/space.ts";
import { randomRows } from "../space/design.ts";

/** Where to look. */
export interface Ground {
  readonly domain: Domain;
  /** All the rows that are open, if there are few enough to list. */
  readonly listed?: readonly Row[];
  /** The best trials so far. */
  readonly leaders: readonly Row[];
  /** The lengthscale of each axis, in shares. */
  readonly lengths: readonly number[];
  /** Whether a row may be asked for. */
  isOpen(row: Row): boolean;
}

const CANDIDATES = { anywhere: 512, near: 512 };
/** A candidate near a leader is moved by one of these, in lengthscales. */
const REACHES = [0.01, 0.05, 0.2, 0.5];
const MOST_HOPS = 8;
const HOPPERS = 3;

/** Rows near the leaders, where a narrow optimum would be missed by random ones. Each differs in some of its inputs. */
function nearRows({ domain, leaders, lengths }: Ground, next: Stream): Row[] {
  const pick = <T>(items: readonly T[]): T => items[Math.floor(next() * items.length)];
  const rows = Array.from({ length: CANDIDATES.near }, () => {
    const reach = pick(REACHES);
    const chance = next() ** 2;
    const sure = pick(domain.axes);
    const wish = pick(leaders).map((value, j) => {
      const axis = domain.axes[j];
      if (axis !== sure && next() > chance) return value;
      if (axis.choices) return axis === sure ? valueAt(axis, next()) : value;
      return valueAt(axis, shareOf(axis, value) + reach * Math.min(1, lengths[j]) * normalFrom(next));
    });
    return settled(domain, wish);
  });
  return rows.filter((row) => row !== undefined);
}

const byWorth = (a: Valued, b: Valued): number => b.value - a.value;

/** The open row that is worth most, as far as a search can tell. It gives nothing if it meets no open row. */
export async function worthiest(ground: Ground, worth: Appraisal, next: Stream): Promise<Valued | undefined> {
  const { domain, listed, lengths, isOpen } = ground;
  const met: Valued[][] = [];
  const ranked = async (rows: readonly (Row | undefined)[]): Promise<Valued[]> => {
    const found = rows.filter((row) => row !== undefined);
    met.push((await worth.values(found)).map((value, i) => ({ row: found[i], value })).sort(byWorth));
    return met.at(-1)!;
  };
  if (listed) return (await ranked(listed)).find(({ row }) => isOpen(row));

  const climb = async (from: readonly Valued[], moves: readonly boolean[]): Promise<Valued[]> => {
    if (!moves.includes(true)) return [...from];
    const ends = await climbed(domain, worth, from.map(({ row }) => row), moves, lengths);
    return await ranked(ends.map((row) => settled(domain, row)));
  };
  const hop = async (start: Valued): Promise<Valued> => {
    let here = start;
    for (let hops = 0; hops < MOST_HOPS; hops++) {
      const [best] = await ranked(neighborsOf(domain, here.row));
      if (!best || best.value <= here.value) break;
      here = best;
    }
    return here;
  };

  const far = await ranked(randomRows(domain, CANDIDATES.anywhere, next));
  const near = await ranked(nearRows(ground, next));
  const starts = [...far.slice(0, CLIMBERS / 2), ...near.slice(0, CLIMBERS / 2)];
  // Steps are first climbed as if they were continuous, which crosses many at once.
  const ends = await climb(starts, domain.axes.map(({ choices, levels }) => !choices && levels > 1));
  if (domain.axes.some(({ step }) => step > 0)) {
    const hopped: Valued[] = [];
    for (const start of [...ends, ...starts].sort(byWorth).slice(0, HOPPERS)) hopped.push(await hop(start));
    await climb(hopped, domain.axes.map(({ levels }) => levels === Infinity));
  }
  return met.flatMap((each) => each.find(({ row }) => isOpen(row)) ?? []).sort(byWorth)[0];
}
