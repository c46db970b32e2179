/** The sums of series over the `by` columns. Their means and their draws are those of the series, added up. */

import { addTo, tabulated } from "../../lib/optimize/vectors.ts";
import { quantileIn } from "../../lib/statistics/robust.ts";
import { counted, quoted } from "../../lib/table/sheet.ts";
import { drawsFor, type ForecastRequest, probabilitiesOf, quantileFields } from "./request.ts";
import type { Projection } from "./result.ts";
import { labelOf } from "./source.ts";

/** What a total has in its key for a column that it is a sum over. */
export const ALL = "(all)";

/** The most numbers that the paths of all totals may hold. */
const MOST_NUMBERS = 1e8;
/** Each further column doubles the totals that a series is part of. */
const MOST_COLUMNS = 6;

interface Sum {
  readonly mean: Float64Array;
  readonly paths: Float64Array[];
  readonly components: Record<string, Float64Array>;
}

/** The keys of the totals that the series with this `key` is part of. */
function keysAbove(key: readonly string[]): string[] {
  return Array.from(
    { length: 2 ** key.length - 1 },
    (_, k) => JSON.stringify(key.map((part, j) => (k + 1) >> (key.length - 1 - j) & 1 ? ALL : part)),
  );
}

/** Adds up series one at a time, so that their paths need not be kept. */
export class Totals {
  readonly #asked: ForecastRequest;
  readonly #sums = new Map<string, Sum>();
  #first?: Projection;

  /** `keys` are those of all the series. */
  constructor(keys: readonly (readonly string[])[], asked: ForecastRequest) {
    if (keys[0].length === 0) throw new TypeError("Totals are sums over series: name the columns of those with --by");
    if (keys[0].length > MOST_COLUMNS) {
      throw new RangeError(`Totals take at most ${MOST_COLUMNS} --by columns: use fewer`);
    }
    if (keys.some((key) => key.includes(ALL))) {
      throw new RangeError(`A series is called ${ALL}, as totals are: take it out of the table, or rename it`);
    }
    const { size } = new Set(keys.flatMap(keysAbove));
    if (size * drawsFor(asked) * asked.horizon > MOST_NUMBERS) {
      throw new RangeError(
        `The paths of ${counted(size, "total")} would not fit in memory: use fewer --by columns, or a shorter horizon`,
      );
    }
    this.#asked = asked;
  }

  add(one: Projection): void {
    const first = this.#first ??= { ...one, draws: undefined };
    if (`${one.time}` !== `${first.time}`) {
      const names = [first, one].map(({ key }) => quoted(labelOf(key))).join(" and ");
      throw new RangeError(
        `The series ${names} are forecast at different times, and cannot be added up: name a --step`,
      );
    }
    const zeros = (): Float64Array => new Float64Array(one.time.length);
    for (const key of keysAbove(one.key)) {
      if (!this.#sums.has(key)) this.#sums.set(key, { mean: zeros(), paths: one.draws!.map(zeros), components: {} });
      const { mean, paths, components } = this.#sums.get(key)!;
      addTo(mean, 1, one.mean);
      paths.forEach((path, i) => addTo(path, 1, one.draws![i]));
      for (const [name, values] of Object.entries(one.components ?? {})) addTo(components[name] ??= zeros(), 1, values);
    }
  }

  /** The totals of the series so far, those over the fewest columns first. Their intervals come from their paths. */
  all(): Projection[] {
    const asked = this.#asked;
    const totals = Array.from(this.#sums, ([name, { mean, paths, components }]): Projection => {
      const sorted = Array.from(mean, (_, h) => tabulated(paths.length, (i) => paths[i][h]).sort());
      const quantiles = probabilitiesOf(asked).map((p) => mean.map((_, h) => quantileIn(sorted[h], p)));
      const squares = mean.map((centre, h) => sorted[h].reduce((total, y) => total + (y - centre) ** 2, 0));
      return {
        key: JSON.parse(name),
        time: this.#first!.time,
        mean,
        sd: squares.map((total) => Math.sqrt(total / paths.length)),
        ...quantileFields(quantiles, asked),
        ...asked.components && { components },
        ...asked.draws && { draws: paths.slice(0, asked.draws) },
      };
    });
    const rankOf = ({ key }: Projection): number => parseInt(key.map((part) => Number(part === ALL)).join(""), 2);
    const levelOf = ({ key }: Projection): number => key.filter((part) => part === ALL).length;
    return totals.sort((a, b) => levelOf(a) - levelOf(b) || rankOf(a) - rankOf(b));
  }
}
