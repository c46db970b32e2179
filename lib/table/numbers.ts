/** Numbers and gaps as people write them. */

import { degreesIn } from "./degrees.ts";

/** The character before the decimals. */
export type Decimal = "." | ",";

const GAPS = new Set(["", "na", "n/a", "nan", "null", "?", "#n/a", "<na>", "nat"]);
/** These mean a gap among numbers or dates, but can be categories. */
const NUMERIC_GAPS = /^([-–—.]+|none|nil|missing|n\.a\.?|#(div\/0!|value!|num!|ref!|null!|name\?))$/i;

/** Whether the trimmed `cell` says that its value is missing. */
export function isGap(cell: string, numeric: boolean): boolean {
  return cell.length < 9 && (GAPS.has(cell.toLowerCase()) || (numeric && NUMERIC_GAPS.test(cell)));
}

const grouped = (marks: string, decimal: string): RegExp =>
  new RegExp(
    `^(?:(?:\\d+|[1-9]\\d{0,2}(?:[${marks} '’\\u00a0\\u202f\\u2009]\\d{3})+|[1-9]\\d?(?:[${marks}]\\d\\d)+[${marks}]\\d{3})(?:${decimal}\\d*)?|${decimal}\\d+)(?:[eE][-+]?\\d+)?$`,
  );
const FORMS = { ".": grouped(",", "\\."), ",": grouped(".", ",") };
const DRESSED = /^(\()?([-+]?)\s*[$€£¥]?\s*([-+]?)([\d.,].*?)\s*(?:[$€£¥]|(%))?(\))?(-?)$/;

/** The number in the trimmed `cell`, or NaN. Thousands may be grouped. Currency signs are dropped, and 12% is 0.12. */
export function numberIn(cell: string, decimal: Decimal): number {
  if (cell.length > 400) return NaN;
  if (/[°º˚]/.test(cell)) return degreesIn(cell.replace(/(?<=[°º˚]) ?[CF]$/, ""));
  const plain = cell.replace(/[\uff04-\uff19]/g, (wide) => wide.normalize("NFKC")).replaceAll("−", "-").replace(
    /^'/,
    "",
  );
  const [, open, first, second, digits, percent, close, last] = DRESSED.exec(plain) ?? [];
  const signs = `${open ? "-" : ""}${first}${second}${last}`;
  if (digits === undefined || !open !== !close || signs.length > 1 || !FORMS[decimal].test(digits)) return NaN;
  const [mantissa, exponent = 0] = digits.replace(decimal === "." ? /[^\d.eE+-]/g : /[^\d,eE+-]/g, "").replace(",", ".")
    .split(/e/i);
  return Number(`${signs}${mantissa}e${Number(exponent) - (percent ? 2 : 0)}`);
}

/** `value` with its decimal point moved, so that 0.567 becomes 56.7 and not 56.699999999999996. */
export function timesPowerOfTen(value: number, power: number): number {
  const [mantissa, exponent] = value.toExponential().split("e");
  return Number(`${mantissa}e${Number(exponent) + power}`);
}

/** The sign of a unit on the number in `cell`: a percent sign, a currency's, °C or °F. */
export function unitIn(cell: string): string | undefined {
  return /[%$€£¥]|(?<=[°º˚] ?)[CF]$/.exec(cell)?.[0].replace(/[CF]/, "°$&");
}

/** The decimal mark under which more of `cells` are numbers, if there is one. */
export function decimalOf(cells: readonly string[]): Decimal | undefined {
  const marked = cells.filter((cell) => /[.,]/.test(cell));
  const [points, commas] = ([".", ","] as const).map((mark) =>
    marked.filter((cell) => !Number.isNaN(numberIn(cell, mark))).length
  );
  return points === commas ? undefined : points > commas ? "." : ",";
}

/** The number in `cell`. Without a known decimal mark, both must give the same. */
export function unambiguous(cell: string, decimal: Decimal | undefined): number {
  const value = numberIn(cell, decimal ?? ".");
  return decimal || value === numberIn(cell, ",") ? value : NaN;
}
