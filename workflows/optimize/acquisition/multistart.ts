/** Maximising an acquisition function: random candidates, and local searches from the best of them. */

import type { Stream } from "../../../lib/random/host.ts";
import { normalFrom } from "../../../lib/random/key.ts";
import type { History } from "../history.ts";
import { randomRows } from "../space/design.ts";
import { nearestFeasible, type Row } from "../space/domain.ts";
import { fromUnit, toUnit } from "../space/space.ts";
import type { Acquisition } from "./compiled.ts";
import { gradientAscent, neighborsOf } from "./local_search.ts";

/** The rows that may be suggested. */
export interface Eligibility {
  /** Every row of the domain, if there are few enough. */
  readonly enumerated?: readonly Row[];
  isEligible(row: Row): boolean;
}

/** Where to look. */
export interface SearchArea extends Eligibility {
  /** The best trials so far. */
  readonly incumbents: readonly Row[];
  /** One for each axis, in the unit cube. */
  readonly lengthscales: readonly number[];
}

/** A row and its acquisition value. */
interface Candidate {
  readonly row: Row;
  readonly value: number;
}

/** Rows near the incumbents, where uniform ones would miss a narrow optimum. Each differs in some of its inputs. */
function localRows({ domain, tuning }: History, { incumbents, lengthscales }: SearchArea, next: Stream): Row[] {
  const { candidates, perturbations } = tuning.multistart;
  const pick = <T>(items: readonly T[]): T => items[Math.floor(next() * items.length)];
  const rows = Array.from({ length: candidates.local }, () => {
    const deviation = pick(perturbations);
    const probability = next() ** 2;
    const forced = pick(domain.axes);
    const perturbed = pick(incumbents).map((value, j) => {
      const axis = domain.axes[j];
      if (axis !== forced && next() > probability) return value;
      if (axis.choices) return axis === forced ? fromUnit(axis, next()) : value;
      return fromUnit(axis, toUnit(axis, value) + deviation * Math.min(1, lengthscales[j]) * normalFrom(next));
    });
    return nearestFeasible(domain, perturbed);
  });
  return rows.filter((row) => row !== undefined);
}

const bestFirst = (a: Candidate, b: Candidate): number => b.value - a.value;

/** The eligible row with the highest acquisition value that the search finds, if it finds any. */
export async function maximizeAcquisition(
  history: History,
  area: SearchArea,
  { values, gradients }: Acquisition,
  next: Stream,
): Promise<Candidate | undefined> {
  const { domain, tuning } = history;
  const { candidates, starts: startCount, discrete } = tuning.multistart;
  const { enumerated, lengthscales, isEligible } = area;
  const rankings: Candidate[][] = [];
  const ranked = async (rows: readonly (Row | undefined)[]): Promise<Candidate[]> => {
    const feasible = rows.filter((row) => row !== undefined);
    rankings.push((await values(feasible)).map((value, i) => ({ row: feasible[i], value })).sort(bestFirst));
    return rankings.at(-1)!;
  };
  if (enumerated) return (await ranked(enumerated)).find(({ row }) => isEligible(row));

  const continuousSearch = async (starts: readonly Candidate[], isFree: readonly boolean[]): Promise<Candidate[]> => {
    if (!gradients || !isFree.includes(true)) return [...starts];
    const ends = await gradientAscent(history, gradients, starts.map(({ row }) => row), isFree, lengthscales);
    return await ranked(ends.map((row) => nearestFeasible(domain, row)));
  };
  const discreteSearch = async (start: Candidate): Promise<Candidate> => {
    let here = start;
    for (let move = 0; move < discrete.moves; move++) {
      const [best] = await ranked(neighborsOf(history, here.row));
      if (!best || best.value <= here.value) break;
      here = best;
    }
    return here;
  };

  const uniform = await ranked(randomRows(domain, candidates.uniform, next, tuning));
  const local = await ranked(localRows(history, area, next));
  const starts = [...uniform.slice(0, startCount), ...local.slice(0, startCount)];
  // Inputs with steps are first relaxed to continuous ones, which crosses many steps at once.
  const ends = await continuousSearch(starts, domain.axes.map(({ choices, levels }) => !choices && levels > 1));
  if (domain.axes.some(({ step }) => step > 0)) {
    const optima: Candidate[] = [];
    for (const start of [...ends, ...starts].sort(bestFirst).slice(0, discrete.starts)) {
      optima.push(await discreteSearch(start));
    }
    await continuousSearch(optima, domain.axes.map(({ levels }) => levels === Infinity));
  }
  return rankings.flatMap((ranking) => ranking.find(({ row }) => isEligible(row)) ?? []).sort(bestFirst)[0];
}
