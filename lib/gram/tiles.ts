/**
 * Functions of the routine language that work on a strip of four columns, two vectors of rows at a time. Each sum takes
 * its steps one after another, with a lane for each row, so its bits do not depend on the vectors.
 */

import type { Vectors } from "../backend/cpu/language/vectors.ts";
import { interleaved } from "../backend/cpu/routines/formula.ts";
import { termStatements } from "../backend/cpu/routines/terms.ts";
import { baseOf, type Node } from "../backend/plan/nodes.ts";
import { simplify } from "../backend/plan/simplify.ts";
import { placeholder } from "../backend/trace.ts";
import { unroll } from "../backend/unroll.ts";
import { type ElementwiseOp, postOrder } from "../tensor/tensor.ts";
import type { Term } from "./terms.ts";

/** The columns of a strip. */
export const STRIP = 4;

/** How a sum takes in a vector of rows and one number of its column. */
type Update = (sum: string, rows: string, column: string) => string;

export const UPDATES = {
  squared: (sum, rows, column) => `let gap = ${rows} - ${column}; ${sum} = fma(gap, gap, ${sum});`,
  absolute: (sum, rows, column) => `${sum} += abs(${rows} - ${column});`,
  equal: (sum, rows, column) => `${sum} += ${rows} == ${column} & 1.0;`,
  product: (sum, rows, column) => `${sum} = fma(${rows}, ${column}, ${sum});`,
  subtract: (sum, rows, column) => `${sum} = fms(${rows}, ${column}, ${sum});`,
  halfWords: (sum, rows, column) => `${sum} = addProducts(${sum}, ${rows}, ${column});`,
} satisfies Record<string, Update>;

/** Bytes: a number, or the name of the function's parameter `pitch`. */
type Stride = number | "pitch";

/** Where the operands of a strip lie. */
export interface Strides {
  /** From one column of the result to the next. */
  readonly out: Stride;
  /** From one step to the next, among the rows and among the columns. */
  readonly rowStep: Stride;
  readonly columnStep: Stride;
  /** From one column's numbers to the next's. */
  readonly column: Stride;
}

export interface Strip extends Strides {
  readonly update: Update;
  /** Whether the sums start at the result's values, and not at 0. */
  readonly continues?: boolean;
  /** Statements that set `v0_result` from a `sum`, and the value at `address` that it is to replace. */
  finish?(sum: string, address: string): string;
  /** The number of steps is always a multiple of this. It needs steps that are numbers. */
  readonly unrolled?: number;
}

const times = (count: number, stride: Stride): string => stride === "pitch" ? `${count} * pitch` : `${count * stride}`;

/** The function `name(out, tall, rows, columns, steps, pitch, factor)`. `tall` is the bytes of rows, which it rounds up. */
export function stripFunction(name: string, strip: Strip, { bytes }: Vectors): string {
  const { out, rowStep, columnStep, column, update, continues, finish, unrolled = 1 } = strip;
  const halves = [0, 1];
  const sum = (half: number, c: number): string => `s${half}${c}`;
  const place = (half: number, c: number): string => `out + ${times(c, out)} + ${half * bytes}`;
  const eachSum = (line: (half: number, c: number) => string): string =>
    unroll(STRIP, (c) => halves.map((half) => line(half, c)).join(" "));
  const ahead = (turn: number, step: Stride): number => turn > 0 ? turn * Number(step) : 0;
  const numberAt = (c: number, turn: number): string =>
    column === "pitch" ? `q + c${c} + ${ahead(turn, columnStep)}` : `q + ${c * column + ahead(turn, columnStep)}`;
  const step = (turn: number): string =>
    halves.map((half) => `let r${half} = loadVec(p + ${ahead(turn, rowStep) + half * bytes});`).join(" ") +
    unroll(
      STRIP,
      (c) =>
        `let x = loadSplat(${numberAt(c, turn)});` +
        halves.map((half) => update(sum(half, c), `r${half}`, "x")).join(" "),
    );
  const finished = (half: number, c: number): string =>
    `${finish!(sum(half, c), place(half, c))} store(${place(half, c)}, v0_result);`;
  const storing = finish
    ? halves.map((half) => interleaved(Array.from({ length: STRIP }, (_, c) => finished(half, c)))).join("\n")
    : eachSum((half, c) => `store(${place(half, c)}, ${sum(half, c)});`);
  return `
fn ${name}(out, tall, rows, columns, steps, pitch, factor: real) {
  ${column === "pitch" ? unroll(STRIP, (c) => `let c${c} = ${c} * pitch;`) : ""}
  for (let end = out + tall; out < end; out += ${2 * bytes}, rows += ${2 * bytes}) {
    ${eachSum((half, c) => `let ${sum(half, c)} = ${continues ? `loadVec(${place(half, c)})` : "splat(0.0)"};`)}
    let p = rows, last = rows + steps * ${rowStep};
    for (let q = columns; p != last; p += ${times(unrolled, rowStep)}, q += ${times(unrolled, columnStep)}) {
      ${unroll(unrolled, step)}
    }
    ${storing}
  }
}`;
}

/** The statements of a correlation, which set `v0_value` from the vector `distance`. */
function correlationStatements(correlation: NonNullable<Term["correlation"]>, distance: string, width: 4 | 8): string {
  const argument = placeholder([]);
  const { results: [result] } = simplify([argument], [correlation(argument)]);
  const order = postOrder([result], (node) => node.inputs);
  const nameOf = (node: Node): string => `v${1 + order.indexOf(baseOf(node))}_`;
  const statements = order.map((node) => {
    if (node.op === "view") return "";
    if (node.op === "argument") return `let ${nameOf(node)} = ${distance};`;
    if (node.op === "constant") return `let ${nameOf(node)} = splat(${node.data![0].toExponential()});`;
    return termStatements(node.op as ElementwiseOp, node.inputs.map(nameOf), nameOf(node), width);
  });
  return `${statements.join("\n")} let v0_value = ${nameOf(result)};`;
}

/** How some terms are evaluated. Their sizes and factors are read from a list, so that many tables share a routine. */
export interface TermCode {
  /** Equal names mean equal code. */
  readonly name: string;
  /** The strips' functions. They add to the result. */
  functions(strides: Strides, vectors: Vectors): string;
  /**
   * Statements that add the terms of a `kind`, given the expressions for the first arguments of their functions. They
   * move the variables `rows` and `columns` past their features, and `list` past their entries.
   */
  calls(
    kind: "nonlinear" | "products",
    out: string,
    tall: string,
    pitch: string,
    strides: Strides,
    width: 4 | 8,
  ): string;
  /** For each run of like terms: their number, and then the number of features and the factor of each. */
  readonly list: readonly number[];
}

/** The code of a Gram's terms. */
export function codeOf(terms: readonly Term[]): TermCode {
  const finishOf = ({ correlation }: Term, width: 4 | 8): Strip["finish"] => (sum, address) =>
    (correlation ? correlationStatements(correlation, sum, width) : `let v0_value = ${sum};`) +
    `let v0_result = fma(v0_value, factor, loadVec(${address}));`;
  const names = terms.map((term) => `${term.measure} ${finishOf(term, 8)!("sum", "address")}`);
  // Terms of one form that follow each other share a function, and a loop.
  const starts = [...terms.keys()].filter((at) => names[at] !== names[at - 1]);
  const runs = starts.map((start, i) => terms.slice(start, starts[i + 1]));
  return {
    name: starts.map((start) => names[start]).join(),
    list: runs.flatMap((run) => [run.length, ...run.flatMap(({ features, factor }) => [features.length, factor])]),
    functions: (strides, vectors) =>
      runs.map(([term], i) =>
        stripFunction(
          `term${i}`,
          { ...strides, update: UPDATES[term.measure], finish: finishOf(term, vectors.width) },
          vectors,
        )
      ).join("\n"),
    calls: (kind, out, tall, pitch, { rowStep, columnStep }, width) =>
      runs.map(([{ measure }], i) =>
        (measure === "product") !== (kind === "products") ? "" : `
      let left = toInt(load(list));
      for (list += ${width}; left > 0; left -= 1, list += ${2 * width}) {
        let steps = toInt(load(list));
        term${i}(${out}, ${tall}, rows, columns, steps, ${pitch}, load(list + ${width}));
        rows += steps * ${rowStep}, columns += steps * ${columnStep};
      }`
      ).join("\n"),
  };
}
