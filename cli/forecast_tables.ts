/** Forecasts as CSV and as JSON. */

import type { Backtest } from "../workflows/forecast/backtest.ts";
import type { Collection } from "../workflows/forecast/forecasts.ts";
import type { ForecastRequest } from "../workflows/forecast/request.ts";
import type { Projection, SeriesForecast } from "../workflows/forecast/result.ts";
import { headerWith, linesInPieces, PREDICTION_COLUMNS } from "./rows.ts";
import type { Print } from "./terminal.ts";

/** The header of a CSV table, and its lines for one series. */
export interface CsvForm<Subject> {
  readonly header: string;
  linesOf(one: Subject): Iterable<string>;
}

/** The table of forecasts. */
export function forecastForm(
  { table: { names }, components: possible }: Collection,
  asked: ForecastRequest,
): CsvForm<Projection> {
  const components = asked.components ? possible : [];
  const quantiles = asked.quantiles ? ["median", ...asked.quantiles.map((p) => `q${p}`)] : [];
  const draws = Array.from({ length: asked.draws ?? 0 }, (_, i) => `draw_${i + 1}`);
  return {
    header: headerWith([...names.by, names.time], [...PREDICTION_COLUMNS, ...quantiles, ...components, ...draws]),
    linesOf(one) {
      const columns = [
        ...[one.mean, one.sd, one.lower, one.upper],
        ...one.quantiles ? [one.median, ...one.quantiles] : [],
        ...components.map((name) => one.components![name] ?? one.mean.map(() => 0)),
        ...one.draws ?? [],
      ];
      return linesInPieces(one.time.length, (h) => [...one.key, one.time[h], ...columns.map((column) => column[h])]);
    },
  };
}

/** The table of past rows. What is not known is blank. */
export function historyForm({ table: { names } }: Collection): CsvForm<SeriesForecast> {
  return {
    header: headerWith([...names.by, names.time, names.target], ["expected", "lower", "upper", "tail_probability"]),
    linesOf({ key, leaveOneOut }) {
      const { time, values, mean, lower, upper, tailProbability } = leaveOneOut!;
      const cellsAt = (row: number): (string | number)[] =>
        [values, mean, lower, upper, tailProbability].map((column) => Number.isNaN(column[row]) ? "" : column[row]);
      return linesInPieces(time.length, (row) => [...key, time[row], ...cellsAt(row)]);
    },
  };
}

/** Writes the lines of one series after another, and the header before the first. */
export function csvWriter<Subject>(form: CsvForm<Subject>, write?: Print): (one: Subject) => Promise<void> {
  let { header } = form;
  return async (one) => {
    for (const lines of write ? form.linesOf(one) : []) {
      await write!(header + lines);
      header = "";
    }
  };
}

export const backtestScores = ({ origins, forecast, naive }: Backtest): Backtest => ({ origins, forecast, naive });

/** A series or a total for `--json`, with its numbers if they are `wanted`. */
export function recordOf(one: Projection & Partial<SeriesForecast>, wanted: boolean): string {
  const { key, time, mean, sd, lower, upper, quantiles, components, draws, effects, notices, warnings, backtest } = one;
  const numbers = wanted &&
    { time, mean, sd, lower, upper, median: quantiles && one.median, quantiles, components, draws };
  const record = {
    key,
    ...numbers,
    ...effects?.length && { effects },
    backtest: backtest && backtestScores(backtest),
    notices,
    warnings,
  };
  return JSON.stringify(record, (_, value) => value instanceof Float64Array ? [...value] : value);
}
