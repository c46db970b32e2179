/**
 * A fast path for regular stretches of delimited text, which reads numbers without making a string of each cell.
 * It gives up on anything unusual, and the parser then takes the whole stretch.
 */

import type { Decimal } from "./numbers.ts";
import type { Batch } from "./sheet.ts";

const [NEWLINE, QUOTE, PLUS, MINUS, ZERO, LETTER_E] = [...'\n"+-0e'].map((character) => character.charCodeAt(0));
/** The powers of ten that a float holds exactly. */
const POWERS = Array.from({ length: 23 }, (_, k) => Number(`1e${k}`));

/** What a × b loses in rounding (Dekker 1971). */
function productError(a: number, b: number): number {
  const [c, d] = [134217729 * a, 134217729 * b];
  const [aHigh, bHigh] = [c - (c - a), d - (d - b)];
  return aHigh * bHigh - a * b + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}

/** (head × 10^more + tail) / 10^decimals, correctly rounded, or NaN where it is too near a tie to be sure. */
function longQuotient(head: number, tail: number, more: number, decimals: number): number {
  const [shifted, divisor] = [head * POWERS[more], POWERS[decimals]];
  const rough = (shifted + tail) / divisor;
  const rest = (shifted - rough * divisor + tail + (productError(head, POWERS[more]) - productError(rough, divisor))) /
    divisor;
  return rough + rest * 1.000001 === rough + rest * 0.999999 ? rough + rest : NaN;
}

/** The rows of `text`, which ends in a newline, if each has a cell for every column and some cell that is a number. */
export function scan(text: string, delimiter: string, decimals: readonly (Decimal | undefined)[]): Batch | undefined {
  const [width, between, marks] = [
    decimals.length,
    delimiter.charCodeAt(0),
    Int32Array.from(decimals, (mark) => mark?.charCodeAt(0) ?? -1),
  ];
  let rows = 0;
  for (let at = 0; (at = text.indexOf("\n", at) + 1) > 0;) rows++;
  if (rows * width > text.length) return undefined;
  const [numbers, starts] = [new Float64Array(rows * width), new Int32Array(rows * width + 1)];
  for (let row = 0, at = 0, cell = 0; row < rows; row++) {
    let found = false;
    if (/[#%/]/.test(text[at])) return undefined;
    for (let column = 0; column < width; column++, cell++, at++) {
      const [start, closer] = [starts[cell] = at, column + 1 === width ? NEWLINE : between];
      let code = text.charCodeAt(at);
      const sign = code === MINUS ? -1 : 1;
      if (code === MINUS || code === PLUS) code = text.charCodeAt(++at);
      let head = 0, tail = 0, more = 0, digits = 0, point = -1;
      for (;; code = text.charCodeAt(++at)) {
        const digit = code - ZERO;
        if (digit >= 0 && digit <= 9) {
          digits++;
          if (head < 1e14) head = 10 * head + digit;
          else [tail, more] = [10 * tail + digit, more + 1];
        } else if (code === marks[column] && point < 0 && code !== between) point = digits;
        else break;
      }
      let places = point < 0 ? 0 : digits - point;
      if ((code | 32) === LETTER_E && digits > 0) {
        const negative = text.charCodeAt(at + 1) === MINUS;
        let exponent = NaN;
        for (
          at += negative || text.charCodeAt(at + 1) === PLUS ? 2 : 1;
          (code = text.charCodeAt(at)) >= ZERO && code <= ZERO + 9;
          at++
        ) exponent = 10 * (exponent || 0) + code - ZERO;
        places += negative ? exponent : -exponent;
      }
      if (code === closer && digits > 0) {
        const size = more > 0
          ? more < 9 ? longQuotient(head, tail, more, places) : NaN
          : places < 0
          ? head * POWERS[-places]
          : head / POWERS[places];
        numbers[cell] = sign * size; // NaN leaves it to be read from its text
        found = true;
        continue;
      }
      numbers[cell] = NaN;
      if (text.charCodeAt(start) === QUOTE) {
        for (at = start + 1; (code = text.charCodeAt(at++)) !== QUOTE;) if (code === NEWLINE) return undefined;
      } else while ((code = text.charCodeAt(at)) !== between && code !== NEWLINE) at++;
      if (text.charCodeAt(at) !== closer) return undefined;
    }
    if (!found) return undefined;
  }
  starts[rows * width] = text.length;
  return {
    rows,
    numbers,
    cell(row, column) {
      const [start, end] = [starts[row * width + column], starts[row * width + column + 1] - 1];
      return text.charCodeAt(start) === QUOTE ? text.slice(start + 1, end - 1) : text.slice(start, end);
    },
  };
}
