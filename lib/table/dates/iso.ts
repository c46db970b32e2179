/** A fast path for the dates that programs write: ISO 8601, in UTC or with no zone. */

import { calendarDay } from "../../time/calendar.ts";

const ISO = /^[12]\d{3}-\d\d-\d\d(?:[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,9})?Z?)?$/;

/** Whether `cell` has that form. It is then no number, and says nothing of the order of other dates. */
export function isPlainIso(cell: string): boolean {
  return cell[4] === "-" && ISO.test(cell);
}

const twoDigits = (text: string, at: number): number => 10 * (text.charCodeAt(at) - 48) + text.charCodeAt(at + 1) - 48;

/** Days since `origin` in a `cell` of that form, or NaN if the calendar has no such day. */
export function plainIsoDays(cell: string, origin: number): number {
  const day = calendarDay(100 * twoDigits(cell, 0) + twoDigits(cell, 2), twoDigits(cell, 5), twoDigits(cell, 8));
  if (cell.length === 10) return day - origin;
  const seconds = Number(cell.slice(17, cell.endsWith("Z") ? -1 : undefined));
  return day - origin + (60 * (60 * twoDigits(cell, 11) + twoDigits(cell, 14)) + seconds) / 86_400;
}
