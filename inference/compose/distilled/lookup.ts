/** The routine that sums each term's rows of a table, interpolated at a row of inputs. */

import type { Recipe } from "../../../lib/backend/cpu/job.ts";
import type { Vectors } from "../../../lib/backend/cpu/language/vectors.ts";
import { rowArguments, rowRoutine } from "../../../lib/backend/cpu/rowwise.ts";
import { constant, type Tensor } from "../../../lib/tensor/tensor.ts";
import { isCurve, lengthOf, type Term } from "./terms.ts";

/** Each of the `count` terms has four words: its column, its first row in the table, its length, and whether it is a curve. */
const ARGUMENTS = rowArguments("terms", "periods", "termCount", "knots", "table", "columns", "width");

/** The table's rows are padded to a multiple of this many numbers, which is the most in a vector here. */
const LANES = 4;

function source({ bytes }: Vectors): string {
  return `${ARGUMENTS.functions}
fn addRow(to, from, width, share: real) {
  let shares = splat(share);
  for (let at = 0; at < width; at += ${bytes}) { store(to + at, loadVec(to + at) + shares * loadVec(from + at)); }
}

fn addBetween(to, from, width, share: real) {
  let shares = splat(share);
  for (let at = 0; at < width; at += ${bytes}) {
    let below = loadVec(from + at);
    store(to + at, loadVec(to + at) + (below + shares * (loadVec(from + width + at) - below)));
  }
}

export fn run(args, scratch) {
  ${ARGUMENTS.read}
  for (; count > 0; count -= 1, input += 8 * columns, output += width) {
    for (let at = 0; at < width; at += ${bytes}) { store(output + at, splat(0.0)); }
    for (let i = 0; i < termCount; i += 1) {
      let term = terms + 16 * i;
      let cell = input + 8 * loadInt(term), row = loadInt(term + 4), length = loadInt(term + 8);
      if (loadInt(term + 12) != 0) {
        let value = load(cell), period = load(periods + 8 * i);
        if (period > 0.0) { value = value / period - lane0(floor(splat(value / period))); }
        for (let span = length - 1; span > 1; span -= span >> 1) {
          row += (span >> 1) * (load(knots + 8 * (row + (span >> 1))) <= value);
        }
        let low = load(knots + 8 * row);
        let share = (value - low) / (load(knots + 8 * row + 8) - low);
        addBetween(output, table + row * width, width, share > 1.0 ? 1.0 : (share < 0.0 ? 0.0 : share));
      } else {
        for (; length > 0; length -= 1, row += 1, cell += 8) {
          if (load(cell) != 0.0) { addRow(output, table + row * width, width, load(cell)); }
        }
      }
    }
  }
}`;
}

const LOOKUP: Recipe = { name: "table lookup", source, widest: 8 * LANES };

/** A function from a filled constant x to the sums over the terms of their rows of `table`, with zeros after them. */
export function lookupOf(terms: readonly Term[], table: Tensor, columns: number): (x: Tensor) => Tensor {
  const [rows, used] = table.shape;
  const width = LANES * Math.ceil(used / LANES);
  const padded = new Float64Array(rows * width);
  for (let row = 0; row < rows; row++) padded.set(table.data!.subarray(row * used, (row + 1) * used), row * width);
  let end = 0;
  const words = terms.flatMap((
    term,
  ) => [term.column, (end += lengthOf(term)) - lengthOf(term), lengthOf(term), Number(isCurve(term))]);
  const run = rowRoutine({
    recipe: LOOKUP,
    arguments: ARGUMENTS,
    width: 8,
    values: {
      terms: Int32Array.from(words),
      periods: Float64Array.from(terms, (term) => isCurve(term) && term.period || 0),
      termCount: terms.length,
      knots: Float64Array.from(terms.flatMap((term) => isCurve(term) ? term.knots : new Array(term.width).fill(0))),
      table: padded,
      columns,
      width: 8 * width,
    },
    inputs: columns,
    outputs: width,
    taskRows: 128,
    operations: terms.length * (3 * width + 40),
  });
  return ({ data, shape: [count] }) =>
    constant(
      run(count, (inputs, first) => inputs.set(data!.subarray(first * columns, first * columns + inputs.length))),
      [count, width],
    );
}
