/** Uniform draws and shuffled minibatches. */

import { SHUFFLE_ROUNDS, shuffleBits } from "../../../random/draws.ts";
import { threefryStatements } from "../../../random/threefry.ts";
import type { RandomInstruction } from "../../plan/instructions.ts";
import { type Dispatch, type Layout, Shader } from "../shader.ts";

const THREEFRY = `
fn rotate(x: u32, by: u32) -> u32 { return (x << by) | (x >> (32u - by)); }
fn threefry(k0: u32, k1: u32, first: u32, second: u32) -> vec2<u32> {
  var a = first;
  var b = second;
  ${threefryStatements()}
  return vec2(a, b);
}`;

/** The dispatch for a draw. */
export function randomDispatch({ kind, key, step, rows, output }: RandomInstruction, layout: Layout): Dispatch {
  const shader = new Shader(layout);
  const [half, out] = [shader.array(key), shader.array(output.offset)("index")];
  const word = (i: number): string => `(u32(${half(`${2 * i}`)}) << 16u) | u32(${half(`${2 * i + 1}`)})`;
  const stream = `let k0 = ${word(0)}; let k1 = ${word(1)}; let counter = u32(${shader.array(step)("0")});`;
  const uniform = (): string => `
  let words = threefry(k0, k1, u32(index), counter);
  ${out} = min((f32(words.x) + (f32(words.y >> 12u) + 0.5) * ${2 ** -20}) * ${2 ** -32}, ${1 - 2 ** -24});`;
  const shuffle = (): string => `
  let rows = u32(${shader.int(rows)});
  let size = u32(${shader.int(output.size)});
  let bits = u32(${shader.int(shuffleBits(rows))});
  let batches = (rows + size - 1u) / size;
  let mask = (1u << bits) - 1u;
  var row = (counter % batches * size + u32(index)) % rows;
  loop {
    var halves = vec2(row >> bits, row & mask);
    for (var turn = 0u; turn < ${SHUFFLE_ROUNDS}u; turn++) {
      halves = vec2(halves.y, halves.x ^ (threefry(k0, k1, halves.y | (turn << 16u), counter / batches).x & mask));
    }
    row = (halves.x << bits) | halves.y;
    if (row < rows) { break; }
  }
  ${out} = f32(row);`;
  return shader.forEach(output.size, stream + (kind === "uniform" ? uniform() : shuffle()), THREEFRY);
}
