/**
 * A fast path for regular stretches of delimited text, which reads numbers without making a string of each cell.
 * It gives up on anything unusual, and the parser then takes the whole stretch.
 */

import type { Decimal } from "./numbers.ts";
import type { Batch } from "./sheet.ts";

const NEWLINE = 10, QUOTE = 34, PLUS = 43, MINUS = 45, ZERO = 48, LETTER_E = 101;
/** The powers of ten that a float holds exactly. */
const POWERS = Float64Array.from({ length: 23 }, (_, k) => Number(`1e${k}`));

/** What a × b loses in rounding (Dekker 1971). */
function productError(a: number, b: number): number {
  const c = 134217729 * a, d = 134217729 * b;
  const aHigh = c - (c - a), bHigh = d - (d - b);
  return aHigh * bHigh - a * b + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}

/** (head × 10^more + tail) / 10^decimals, correctly rounded, or NaN where it is too near a tie to be sure. */
function longQuotient(head: number, tail: number, more: number, decimals: number): number {
  const shifted = head * POWERS[more], divisor = POWERS[decimals];
  const rough = (shifted + tail) / divisor;
  const rest = (shifted - rough * divisor + tail + (productError(head, POWERS[more]) - productError(rough, divisor))) /
    divisor;
  return rough + rest * 1.000001 === rough + rest * 0.999999 ? rough + rest : NaN;
}

/** Reused from block to block, as fresh memory costs more than the scan. */
let codes = new Uint8Array(0);

/** The rows of `text`, which ends in a newline, if each has a cell for every column and some cell that is a number. */
export function scan(
  text: string,
  delimiter: string,
  decimals: readonly (Decimal | undefined)[],
): Omit<Batch, "rowNumbers"> | undefined {
  const width = decimals.length;
  let rows = 0;
  for (let at = 0; (at = text.indexOf("\n", at) + 1) > 0;) rows++;
  if (rows * width > text.length || delimiter > "~") return undefined;
  if (codes.length < text.length) codes = new Uint8Array(2 * text.length);
  // Bytes are quicker to read than a string's characters. With one byte for each, their positions are the same.
  const encoder = new TextEncoder();
  if (encoder.encodeInto(text, codes.subarray(0, text.length)).read < text.length) {
    encoder.encodeInto(text.replace(/[^\0-~]/g, "?"), codes);
  }

  const numbers = new Float64Array(rows * width);
  const marks = Int32Array.from(decimals, (mark) => mark && mark !== delimiter ? mark.charCodeAt(0) : -1);
  const starts = new Int32Array(rows * width + 1);
  if (!scanCells(codes, delimiter.charCodeAt(0), marks, numbers, starts)) return undefined;
  return {
    rows,
    numbers,
    cell(row, column) {
      const start = starts[row * width + column];
      const end = starts[row * width + column + 1] - 1;
      return text[start] === '"' ? text.slice(start + 1, end - 1) : text.slice(start, end);
    },
  };
}

/** Fills `numbers` with the cells' values, and `starts` with their positions, and says whether the rows were regular. */
function scanCells(
  bytes: Uint8Array,
  between: number,
  marks: Int32Array,
  numbers: Float64Array,
  starts: Int32Array,
): boolean {
  const last = marks.length - 1;
  let at = 0;
  for (let cell = 0; cell < numbers.length;) {
    let found = false;
    if (bytes[at] === 35 || bytes[at] === 37 || bytes[at] === 47) return false; // #, % or /: it may be a comment
    for (let column = 0; column <= last; column++, cell++, at++) {
      const start = starts[cell] = at, closer = column === last ? NEWLINE : between;
      const negative = +(bytes[at] === MINUS);
      at += negative; // no branch, as signs cannot be predicted
      let code = bytes[at], head = 0, tail = 0, more = 0, places = 0;
      const first = at;
      // The first nine digits go in an integer, whose arithmetic is quicker.
      for (; (code - ZERO) >>> 0 < 10 && head < 1e8; code = bytes[++at]) head = 10 * head + code - ZERO | 0;
      for (; (code - ZERO) >>> 0 < 10; code = bytes[++at], more++) tail = 10 * tail + (code - ZERO);
      let digits = at - first;
      if (code === marks[column]) {
        const point = ++at;
        for (code = bytes[at]; (code - ZERO) >>> 0 < 10 && head < 1e8; code = bytes[++at]) {
          head = 10 * head + code - ZERO | 0;
        }
        for (; (code - ZERO) >>> 0 < 10; code = bytes[++at], more++) tail = 10 * tail + (code - ZERO);
        digits += places = at - point;
      }
      if ((code | 32) === LETTER_E && digits > 0) {
        const sign = bytes[++at];
        let exponent = NaN;
        for (at += +(sign === MINUS || sign === PLUS); ((code = bytes[at]) - ZERO) >>> 0 < 10; at++) {
          exponent = 10 * (exponent || 0) + code - ZERO;
        }
        places += sign === MINUS ? exponent : -exponent;
      }
      if (code === closer && digits > 0) {
        let size = NaN; // which leaves it to be read from its text
        if (more < 7 && Math.abs(places) < POWERS.length) { // up to 15 digits are exact, so one operation rounds them rightly
          const whole = head * POWERS[more] + tail;
          size = places < 0 ? whole * POWERS[-places] : whole / POWERS[places];
        } else if (more < 12 && places >= 0 && places < POWERS.length) size = longQuotient(head, tail, more, places);
        numbers[cell] = (1 - 2 * negative) * size;
        found = true;
        continue;
      }
      numbers[cell] = NaN;
      if (bytes[start] === QUOTE) {
        for (at = start + 1; (code = bytes[at++]) !== QUOTE;) if (code === NEWLINE) return false;
      } else while ((code = bytes[at]) !== between && code !== NEWLINE) at++;
      if (bytes[at] !== closer) return false;
    }
    if (!found) return false;
  }
  starts[numbers.length] = at;
  return true;
}
