/** The fitted model of each series in a forecast, and going on from such models. */

import type { SeriesModel } from "../../inference/methods/structural/model.ts";
import { fittedWith, type Structural, structural } from "../../inference/methods/structural/structural.ts";
import { type Fitted, isFitted } from "../../inference/model/model.ts";
import { displayable } from "../../inference/prediction/display.ts";
import { isDated } from "./clock.ts";
import type { EarlierSeries } from "./series.ts";
import type { Layout, SeriesTable } from "./table.ts";

/** A fitted `structural` model that also knows its series' name, and how its table was read. */
interface FittedSeries extends Fitted<Structural> {
  readonly table: Layout & { readonly key: readonly string[]; readonly originTime?: number };
}

/** The models that a forecast goes on from. */
export interface Earlier {
  /** How their table was read. */
  readonly layout: Layout;
  /** The model of the series with this name, if there is one. */
  find(key: readonly string[]): Fitted | undefined;
  /** Whether there is one. It is cheaper to ask. */
  has(key: readonly string[]): boolean;
}

/** The layout of a model that `forecast` gave, and the name of its series. Any other is refused. */
export function sourceTableOf(fitted: Fitted): FittedSeries["table"] {
  const table = isFitted(fitted) && (fitted as FittedSeries).model.series && (fitted as FittedSeries).table;
  if (table && Array.isArray(table.key)) return table;
  throw new TypeError("A forecast goes on only from models that a forecast gave: pass the `fitted` of its series");
}

/** The models of a list. */
export function earlierAmong(models: readonly Fitted[]): Earlier {
  if (models.length === 0) {
    throw new RangeError("from is an empty list: pass the `fitted` of each series, or leave it out");
  }
  const byKey = new Map(models.map((fitted) => [JSON.stringify(sourceTableOf(fitted).key), fitted]));
  if (byKey.size < models.length) throw new RangeError("from has two models of one series: keep the later");
  const find = (key: readonly string[]): Fitted | undefined => byKey.get(JSON.stringify(key));
  return { layout: sourceTableOf(models[0]), find, has: (key) => find(key) !== undefined };
}

/** A table with a blank row for each of `models`. It names their series, and adds nothing to them. */
export function blankRowsFor(models: readonly Fitted[]): Record<string, string>[] {
  return models.map(sourceTableOf).map(({ key, by, target, clock, features }) => {
    const times = clock.parts ?? (clock.column ? [clock.column.name] : []);
    const blanks = [...times, target.name, ...features.map(({ name }) => name)].map((name) => [name, ""]);
    return Object.fromEntries([...blanks, ...by.map((name, j) => [name, key[j]])]);
  });
}

/** The earlier model of the series with this name, if there is one. Its inputs must be those of the others. */
export function earlierModel(earlier: Earlier, key: readonly string[]): EarlierSeries | undefined {
  const fitted = earlier.find(key);
  if (!fitted) return undefined;
  const inputs = ({ target, clock, features, holidays }: Layout): string =>
    JSON.stringify([
      target.name,
      isDated(clock),
      clock.column?.origin,
      holidays?.country,
      features.map(({ name, levels }) => [name, levels]),
    ]);
  const table = sourceTableOf(fitted);
  const isAlike = inputs(table) === inputs(earlier.layout);
  if (isAlike) return { model: (fitted.model as Structural).series!, origin: table.originTime };
  throw new RangeError(
    "Its model has other columns or categories than the first: go on from the models of one forecast",
  );
}

/** The fitted model of the series with this name. A date in its first input counts milliseconds. */
export function fittedOf(
  { layout }: SeriesTable,
  key: readonly string[],
  model: SeriesModel,
  originTime: number,
): Fitted {
  const fitted = fittedWith(
    structural({ timeUnit: isDated(layout.clock) ? "milliseconds" : undefined, bounds: layout.bounds }),
    model,
  );
  return displayable({ ...fitted, table: { ...layout, key, originTime } } as FittedSeries);
}
