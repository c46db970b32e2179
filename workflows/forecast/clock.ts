/** The column of times: which it is, and how its cells become numbers and are written again. */

import type { Cells } from "../../lib/table/cells.ts";
import { namedColumn } from "../../lib/table/choose.ts";
import { examine } from "../../lib/table/columns.ts";
import { subMillisecondStep } from "../../lib/table/dates/column.ts";
import { isDate, zoneIn } from "../../lib/table/dates/times.ts";
import { decoderOf } from "../../lib/table/decoder.ts";
import { findColumn } from "../../lib/table/places.ts";
import type { Column } from "../../lib/table/schema.ts";
import { quoted, type ReadOptions } from "../../lib/table/sheet.ts";
import { DAY_MS, DAY_NS } from "../../lib/time/calendar.ts";
import { clockText, instantText } from "../../lib/time/instants.ts";
import { checkNotCoded, partedTimes, PARTS, partsAmong } from "./date_parts.ts";
import type { Grouped } from "./source.ts";

/** How times are counted. */
export interface Clock {
  /** Left out if the rows' order is all there is. */
  readonly column?: Column;
  /** The names of the columns that dates are put together from, if they are. `column` is then made up. */
  readonly parts?: readonly string[];
  /** Minutes ahead of UTC of the latest date, if they have a zone. Future times are written in that one. */
  readonly ahead?: number;
  /** Whether its dates are too close together for milliseconds, and count nanoseconds from the column's origin. */
  readonly inNanoseconds?: boolean;
}

/** Rounding to a millisecond would move times that are closer together than this, in days, off their steps. */
const FINE_STEP = 20 / DAY_MS;

/** Whether no series has one value twice in the column, and it is more like a count of time than a measurement. */
function couldBeTime({ cells, groups }: Grouped, column: Column): boolean {
  const { data } = cells.encode([column], [column.position], false);
  return [...groups.values()].every((rows) => {
    const times = Float64Array.from(rows, (row) => data[row]).filter(Number.isFinite);
    const steps = times.subarray(1).map((value, i) => value - times[i]);
    const isSorted = steps.every((step) => step > 0) || steps.every((step) => step < 0);
    const sorted = times.toSorted();
    return isSorted ||
      sorted.every((value, i) => i === 0 || value - sorted[i - 1] === sorted[1] - sorted[0] && value > sorted[0]);
  });
}

/** The one column that can be the time, among those that are not `taken`. */
function onlyTime(table: Grouped, taken: readonly number[], options: ReadOptions): Column | undefined {
  const { cells } = table;
  const others = [...cells.sheet.names.keys()].filter((position) => !taken.includes(position));
  if (others.length === 0) return undefined;
  const failures: unknown[] = [];
  const columns = others.flatMap((position) => {
    try {
      const found = examine(cells, position, "named input", options);
      return typeof found === "string" || found.kind === "category" ? [] : [found];
    } catch (error) {
      failures.push(error); // it matters only if that column was to be the time
      return [];
    }
  });
  const dates = columns.filter(({ kind }) => kind === "date");
  if (dates.length === 0 && failures.length > 0 && columns.length === 0) throw failures[0];
  const isPlain = dates.length > 0 || others.length === 1;
  const candidates = dates.length > 0 ? dates : columns.filter((column) => isPlain || couldBeTime(table, column));
  if (candidates.length === 1 && (dates.length === 1 || failures.length === 0)) return candidates[0];
  const names = (candidates.length > 1 ? candidates.map(({ position }) => position) : others).slice(0, 8)
    .map((position) => quoted(cells.sheet.names[position]));
  throw new RangeError(`It is not clear which column is the time: name one with --time, such as ${names.join(" or ")}`);
}

/** The clock of the column `given`, or of the only one that it can be. */
export function clockOf(
  table: Grouped,
  given: string | undefined,
  taken: readonly number[],
  options: ReadOptions,
): Clock {
  const { cells } = table;
  const named = given?.includes(",") && !cells.sheet.names.includes(given) ? given.split(",") : undefined;
  const open = [...cells.sheet.names.keys()].filter((j) => !taken.includes(j));
  const hasDates = open.some((j) => isDate(cells.words(j)[0] ?? ""));
  const among = named?.map((name) => findColumn(cells.sheet, name, true)) ?? (given || hasDates ? [] : open);
  const parts = partsAmong(cells, among);
  if (named && parts?.length !== named.length) {
    throw new RangeError(
      `Several columns of time must be a year and its parts, called ${PARTS.join(", ")}: rename them`,
    );
  }
  if (parts) return { column: { name: "date", position: -1, kind: "date" }, parts };
  const column = given === undefined
    ? onlyTime(table, taken, options)
    : namedColumn(cells, given, "named input", options);
  if (column?.kind === "category") {
    const example = quoted(cells.words(column.position)[0]);
    throw new RangeError(
      `The column ${quoted(column.name)} holds text such as ${example}: times must be dates with a year, or numbers`,
    );
  }
  if (column?.kind === "number") checkNotCoded(cells, column);
  if (column?.kind !== "date") return { column };
  const words = cells.words(column.position);
  const fine = subMillisecondStep(words, column);
  if (fine && fine.step < FINE_STEP) {
    return { column: { ...column, origin: fine.origin }, inNanoseconds: true, ahead: zoneIn(words[0]) };
  }
  return { column, ahead: latestZone(cells, column) };
}

/** Minutes ahead of UTC of the latest date in `column`, if its dates have a zone. */
export function latestZone(cells: Cells, column: Column): number | undefined {
  const words = cells.words(column.position);
  if (words.length === 0 || zoneIn(words[0]) === undefined) return undefined;
  const days = words.map(decoderOf(column).ofText);
  return zoneIn(words[days.indexOf(days.reduce((a, b) => Math.max(a, b)))]);
}

/**
 * The time of each row: a plain number, or as the clock counts. Gaps are NaN. Where the clocks change, times are as they showed,
 * since people keep to them. Zones further apart are all moved to the clock's.
 */
export function timesIn(cells: Cells, { column, parts, ahead, inNanoseconds }: Clock): Float64Array | undefined {
  if (!column) return undefined;
  if (parts) return partedTimes(cells, parts);
  const { data } = cells.encode([column], [column.position], false);
  if (column.kind !== "date") return data;
  if (inNanoseconds) return data.map((days) => Math.round(days * DAY_NS) + 60e9 * (ahead ?? 0));
  if (ahead === undefined) return data.map((days) => Math.round(days * DAY_MS));
  const zones = cells.ofTexts(column.position, (text) => zoneIn(text) ?? ahead);
  const isOnePlace = zones.every((zone) => !(Math.abs(zone - ahead) > 60));
  if (isOnePlace && zones.some((zone) => Math.abs(zone - ahead) > 0)) {
    cells.sheet.notices.push(
      "The clocks change, so seasons follow the local time. Future times have the latest offset.",
    );
  }
  return data.map((days, row) => Math.round(days * DAY_MS) + 60_000 * (isOnePlace ? zones[row] : ahead));
}

/** What follows a time of day in ISO form. */
function zoneText({ ahead }: Clock): string {
  if (!ahead) return ahead === 0 ? "Z" : "";
  const two = (value: number): string => `${Math.floor(value)}`.padStart(2, "0");
  return `${ahead < 0 ? "-" : "+"}${two(Math.abs(ahead) / 60)}:${two(Math.abs(ahead) % 60)}`;
}

/** Whether the clock's times are milliseconds of a calendar. */
export function isDated({ column, inNanoseconds }: Clock): boolean {
  return column?.kind === "date" && !inNanoseconds;
}

/** A function that writes times in ISO form, as finely as the `examples` need, with the `zone` after a time of day. */
function isoWriter(examples: Float64Array, zone: string): (time: number) => string {
  const areWhole = (unit: number): boolean => examples.every((time) => time % unit === 0);
  if (areWhole(DAY_MS)) return (time) => new Date(time).toISOString().slice(0, -14);
  const end = areWhole(1000) ? -5 : -1;
  return (time) => new Date(time).toISOString().slice(0, end) + zone;
}

/** A function that gives a time as the user is to see it, as finely as the `examples` need. */
export function writerOf(clock: Clock, examples: Float64Array): (time: number) => string | number {
  const { column, inNanoseconds } = clock;
  if (column?.kind !== "date") return (time) => time;
  if (!inNanoseconds && !column.elapsed) return isoWriter(examples, zoneText(clock));
  const start = BigInt(column.origin ?? 0) * BigInt(DAY_NS);
  return (time) => {
    const nanoseconds = start + BigInt(Math.round(time)) * (inNanoseconds ? 1n : 1_000_000n);
    return (column.elapsed ? clockText : instantText)(nanoseconds) + zoneText(clock);
  };
}
