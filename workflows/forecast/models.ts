/** The fitted model of each series in a forecast, and going on from such models. */

import type { SeriesModel } from "../../inference/methods/structural/model.ts";
import { fittedWith, type Structural, structural } from "../../inference/methods/structural/structural.ts";
import { trainSeries, updateSeries } from "../../inference/methods/structural/training.ts";
import { type Fitted, isFitted } from "../../inference/model/model.ts";
import { displayable } from "../../inference/prediction/display.ts";
import type { Loops } from "../../lib/backend/lockstep.ts";
import { rowRange } from "../../lib/tensor/rows.ts";
import { isDated } from "./clock.ts";
import type { Series } from "./series.ts";
import type { Layout, SeriesTable } from "./table.ts";

/** A fitted `structural` model that also knows its series' name, and how its table was read. */
interface FittedSeries extends Fitted<Structural> {
  readonly table: Layout & { readonly key: readonly string[] };
}

/** The models that a forecast goes on from. */
export interface Earlier {
  /** How their table was read. */
  readonly layout: Layout;
  /** The model of the series with this name, if there is one. */
  find(key: readonly string[]): Fitted | undefined;
  /** About how many rows that has, or 0. It is cheaper to ask. */
  rowsOf(key: readonly string[]): number;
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
  return { layout: sourceTableOf(models[0]), find, rowsOf: (key) => find(key)?.rows ?? 0 };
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
export function earlierModel(earlier: Earlier, key: readonly string[]): SeriesModel | undefined {
  const fitted = earlier.find(key);
  if (!fitted) return undefined;
  const inputs = ({ target, clock, features }: Layout): string =>
    JSON.stringify([
      target.name,
      isDated(clock),
      clock.column?.origin,
      features.map(({ name, levels }) => [name, levels]),
    ]);
  if (inputs(sourceTableOf(fitted)) === inputs(earlier.layout)) return (fitted.model as Structural).series;
  throw new RangeError(
    "Its model has other columns or categories than the first: go on from the models of one forecast",
  );
}

/** The model of `series`: its earlier one with the new rows, or else a new one. */
export async function modelOf(loops: Loops, { data, earlier }: Series): Promise<SeriesModel> {
  if (!earlier) return await trainSeries(loops, data);
  const [first, end] = [earlier.y.shape[0], data.y.shape[0]];
  return first === end
    ? earlier
    : await updateSeries(loops, earlier, rowRange(data.x, first, end), rowRange(data.y, first, end));
}

/** The fitted model of the series with this name. A date in its first input counts milliseconds. */
export function fittedOf({ layout }: SeriesTable, key: readonly string[], model: SeriesModel): Fitted {
  const fitted = fittedWith(structural(isDated(layout.clock) ? { timeUnit: "milliseconds" } : {}), model);
  return displayable({ ...fitted, table: { ...layout, key } } as FittedSeries);
}
