/** Dates with times and zones. They become days since 1970 began, in UTC; a time alone is a share of a day. */

import { DATE_ORDERS, type DateOrder, dayIn, USUAL_FIRST_YEAR } from "./days.ts";
import { durationIn } from "./durations.ts";
import { isPlainIso, plainIsoDays } from "./iso.ts";

/** Hours ahead of UTC. */
const ZONES: Readonly<Record<string, number>> = {
  ...{
    z: 0,
    ut: 0,
    utc: 0,
    gmt: 0,
    wet: 0,
    west: 1,
    bst: 1,
    cet: 1,
    cest: 2,
    mez: 1,
    mesz: 2,
    eet: 2,
    eest: 3,
    msk: 3,
  },
  ...{ nst: -3.5, ndt: -2.5, ast: -4, adt: -3, est: -5, edt: -4, cst: -6, cdt: -5, mst: -7, mdt: -6, pst: -8, pdt: -7 },
  ...{ akst: -9, akdt: -8, hst: -10, brt: -3, art: -3, wat: 1, cat: 2, sast: 2, eat: 3, pkt: 5, ist: 5.5, ict: 7 },
  ...{ wib: 7, hkt: 8, sgt: 8, jst: 9, kst: 9, awst: 8, acst: 9.5, acdt: 10.5, aest: 10, aedt: 11, nzst: 12, nzdt: 13 },
};

/** Names that several zones share, and the neighbours beside which they can only be the one above. */
const SHARED_NAMES: Readonly<Record<string, RegExp>> = {
  ist: /^ist$/,
  bst: /^(bst|gmt|utc|ces?t)$/,
  cst: /^[aecmp][sd]t$/,
  ast: /^[aecmp][sd]t$/,
};

const CLOCK = /(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d(?:[.,]\d+)?))?\s*(?:(?<half>[ap])\.?m\b\.?)?/;
const ZONE = /(?<zone>[a-z]{1,4})?\s*(?:(?<sign>[-+])(?<zoneHours>\d\d?):?(?<zoneMinutes>\d\d)?)?(?: ?[([].*[)\]])?/;
const TIME = new RegExp(`(?:^|[T ]|, |(?<=\\d{4}|[a-z]\\d\\d):)${CLOCK.source}\\s*${ZONE.source}$`, "i");

/** `cell` with its time last, and with the separators that compact forms leave out. */
function spelledOut(cell: string): string {
  return cell
    .replace(/^(.*\d) (\d\d?:\d\d:\d\d(?: [A-Z]{3,4}| [-+]\d{4})?) (\d{4})$/, "$1 $3 $2") // as Unix prints it
    .replace(/^([12]\d{3})(\d\d)(\d\d)(?:T|[ :_](?=\d\d:?\d\d))/, "$1-$2-$3T")
    .replace(
      /(?<=-\d\dT)(\d\d)(\d\d)?(\d\d)?(?=$|[-+Z.])/,
      (_, hour, minute = "00", second = "00") => `${hour}:${minute}:${second}`,
    );
}

function minutesAhead({ zone, sign, zoneHours, zoneMinutes = "0" }: Record<string, string>): number | undefined {
  if (sign) return Number(`${sign}1`) * (60 * Number(zoneHours) + Number(zoneMinutes));
  return zone === undefined ? undefined : 60 * ZONES[zone.toLowerCase()];
}

/** How many minutes ahead of UTC the zone of the date `cell` is, if it has one. */
export function zoneIn(cell: string): number | undefined {
  const groups = TIME.exec(spelledOut(cell))?.groups;
  return groups && minutesAhead(groups);
}

/** Days since `origin` in the trimmed `cell`, or NaN. Two-digit years fall in the hundred from `firstYear`. */
export function dateIn(cell: string, order: DateOrder, firstYear = USUAL_FIRST_YEAR, origin = 0): number {
  if (isPlainIso(cell)) return plainIsoDays(cell, origin);
  if (cell.length > 80 || !/\d/.test(cell)) return NaN;
  const elapsed = durationIn(cell);
  if (!Number.isNaN(elapsed)) return elapsed - origin;
  const text = spelledOut(cell);
  const time = TIME.exec(text);
  if (!time) return dayIn(text, order, firstYear) - origin;
  const { hour, minute, second = "0", half } = time.groups!;
  const seconds = Number(second.replace(",", "."));
  if (Number(hour) > (half ? 12 : 24) || Number(minute) > 59 || seconds >= 61) return NaN;
  const afternoon = /p/i.test(half ?? "") ? 12 : 0;
  const hours = half ? Number(hour) % 12 + afternoon : Number(hour);
  const ahead = minutesAhead(time.groups!) ?? 0;
  const day = time.index === 0 ? 0 : dayIn(text.slice(0, time.index).trim(), order, firstYear);
  return day - origin + (60 * (60 * hours + Number(minute) - ahead) + seconds) / 86_400;
}

/** Whether `cell` is a duration or a time of day, with no date. */
export function isElapsed(cell: string): boolean {
  return !Number.isNaN(durationIn(cell)) || TIME.exec(cell)?.index === 0;
}

/** Whether `cell` is a date in some order. */
export function isDate(cell: string): boolean {
  return DATE_ORDERS.some((order) => !Number.isNaN(dateIn(cell, order)));
}

/** A zone's name among `cells` that could be several zones. Alone it would only shift them all, and does no harm. */
export function doubtfulZone(cells: readonly string[]): string | undefined {
  const named = cells.flatMap((cell) => /:\d\d.* ([a-z]{3,4})(?: \d{4})?$/i.exec(cell)?.[1].toLowerCase() ?? []);
  const zones = [...new Set(named)];
  return zones.find((zone) => SHARED_NAMES[zone] && !zones.every((other) => SHARED_NAMES[zone].test(other)));
}
