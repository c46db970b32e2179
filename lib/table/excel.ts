/** Workbooks, read through hucre. */

import type { Cell, Sheet as Worksheet } from "hucre";
import { DAY_MS } from "../time/calendar.ts";
import { clockText } from "../time/instants.ts";
import { through } from "./bytes.ts";
import { gridSheet } from "./grid.ts";
import { isValue, SAMPLE_ROWS } from "./rows.ts";
import { expectedAmong, type Opening, quoted, type Sheet } from "./sheet.ts";
import { cellOf, Percentage } from "./typed.ts";

type Grid = unknown[][];

/** A worksheet's name, and whether it is hidden. */
interface Tab {
  readonly name: string;
  readonly hidden: boolean;
}

/** The value of a cell whose number format is part of its meaning: a percentage, a time of day or a duration. */
function formattedValue({ value, style }: Cell, serialOf: (date: Date) => number): unknown {
  const format = style?.numFmt?.replace(/"[^"]*"|[\\_*]./g, "") ?? "";
  if (typeof value === "number" && format.includes("%")) return new Percentage(value);
  if (!(value instanceof Date) || Number.isNaN(value.getTime())) return value;
  const days = serialOf(value);
  const isElapsed = /\[(h+|m+|s+)\]/i.test(format) || (days >= 0 && days < 1);
  return isElapsed ? clockText(1_000_000n * BigInt(Math.round(days * DAY_MS))) : value;
}

/** The cells of the worksheet `name`, without the empty rows and columns after them. A chart sheet has none. */
async function gridIn(file: Uint8Array, name: string): Promise<Grid> {
  const [{ readXlsx }, { dateToSerial }] = await Promise.all([import("hucre/xlsx"), import("hucre")]);
  const workbook = await through(".xlsx", () =>
    readXlsx(file, { sheets: [name], readStyles: true }).catch((error) => {
      if (!/missing worksheet file/.test(error.message)) throw error;
    }));
  if (!workbook) return [];
  const { rows, cells }: Omit<Worksheet, "rows"> & { rows: Grid } = workbook.sheets[0];
  const serialOf = (date: Date): number => dateToSerial(date, workbook.dateSystem === "1904");
  for (const [address, cell] of cells ?? []) {
    const [row, column] = address.split(",").map(Number);
    rows[row][column] = formattedValue(cell, serialOf);
  }
  const lengths = rows.map((row) => 1 + row.findLastIndex((value) => value !== null && value !== ""));
  const width = lengths.reduce((a, b) => Math.max(a, b), 0);
  return rows.slice(0, 1 + lengths.findLastIndex(Boolean)).map((row) => row.slice(0, width));
}

async function tabsIn(file: Uint8Array): Promise<Tab[]> {
  const { readXlsx } = await import("hucre/xlsx");
  const tabs: Tab[] = [];
  await through(".xlsx", () =>
    readXlsx(file, {
      sheets({ name, hidden = false, veryHidden = false }) {
        tabs.push({ name, hidden: hidden || veryHidden });
        return false;
      },
    }));
  return tabs;
}

/** The rank of a table with the columns that are wanted. */
const BEST_RANK = 4;

/** How well a worksheet serves. A cover page or a list of definitions has no rows of values. */
function rankOf(grid: Grid, options: Opening): number {
  if (grid.length === 0) return 0;
  const rows = grid.slice(0, SAMPLE_ROWS).map((row) => row.map((value) => cellOf(value).trim()));
  const isRecord = (row: string[]): boolean => row.some(isValue);
  const header = rows.findIndex((row) => expectedAmong(row, options) > 0);
  if (header >= 0 && rows.slice(header + 1).some(isRecord)) return BEST_RANK;
  if (header >= 0) return 3;
  return rows.filter(isRecord).length > 1 ? 2 : 1;
}

/** The worksheet that is asked for, or else the one that the model was trained on, or else the first visible table. */
export async function excelSheet(file: Uint8Array, options: Opening, notices: string[]): Promise<Sheet> {
  const tabs = await tabsIn(file);
  const visible = tabs.filter(({ hidden }) => !hidden);
  const listed = tabs.map(({ name, hidden }) => quoted(name) + (hidden ? " (hidden)" : "")).join(", ");
  const asked = tabs.find(({ name }) => name === (options.sheet ?? options.schema?.sheet));
  if (options.sheet && !asked) {
    throw new RangeError(`There is no sheet ${quoted(options.sheet)}: choose from ${listed}`);
  }
  let best = { name: "", grid: [] as Grid, rank: 0 };
  for (const { name } of asked ? [asked] : visible) {
    const grid = await gridIn(file, name);
    const rank = rankOf(grid, options);
    if (rank > best.rank) best = { name, grid, rank };
    if (rank === BEST_RANK) break;
  }
  if (best.rank === 0 && tabs.length > 1) {
    const where = asked ? `The sheet ${quoted(asked.name)} has no` : "No visible sheet has any";
    throw new RangeError(`${where} cells: name one of ${listed} with --sheet`);
  }
  if (tabs.length > 1 && !options.sheet) {
    const reason = asked ? ", as in training," : "";
    notices.push(`Read ${quoted(best.name)}${reason} of the sheets ${listed}. --sheet picks another.`);
  }
  return gridSheet(best.grid, options, notices);
}
