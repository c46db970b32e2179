/** What a back end runs: instructions over one linear store of floats. Offsets and strides count elements. */

import type { Shape } from "../../tensor/shape.ts";
import type { ElementwiseOp, ReductionOp } from "../../tensor/tensor.ts";
import { type Band, flipped, FULL } from "./band.ts";

/** Where each element of an array lies. A stride of 0 repeats an input, or marks an axis that an output reduces. */
export interface View {
  readonly offset: number;
  readonly strides: readonly number[];
}

/** A run of consecutive elements. */
export interface Span {
  readonly offset: number;
  readonly size: number;
}

/** A batch of matrices. For an operand, `band` bounds the non-zeros; for a result, what must be written. */
export interface Matrix {
  readonly offset: number;
  readonly rows: number;
  readonly columns: number;
  readonly rowStride: number;
  readonly columnStride: number;
  readonly batchStride: number;
  readonly band: Band;
}

/** One step of a fused formula. Operands are numbered inputs first, then terms. */
export interface Term {
  readonly op: ElementwiseOp;
  readonly operands: readonly number[];
}

/** A result of a fused formula: stored element by element, or reduced into consecutive elements. */
export interface MapOutput extends View {
  readonly operand: number;
  readonly reduce?: ReductionOp;
}

/** Evaluates a formula at each index of `shape`. Only `band` of the last two axes has to be written. */
export interface MapInstruction {
  readonly kind: "map";
  readonly shape: Shape;
  readonly inputs: readonly View[];
  readonly terms: readonly Term[];
  readonly outputs: readonly MapOutput[];
  readonly band: Band;
}

/** c = a b, c −= a b, or cᵢⱼ = Σₖ (aᵢₖ − bₖⱼ)². With `mirror`, c's lower triangle is then copied to its upper one. */
export interface ProductInstruction {
  readonly kind: "product";
  readonly mode: "assign" | "subtract" | "distance";
  readonly batch: number;
  readonly a: Matrix;
  readonly b: Matrix;
  readonly c: Matrix;
  readonly mirror?: boolean;
}

/** Overwrites x with triangle⁻¹ x. The band of x holds both before and after. */
export interface SolveInstruction {
  readonly kind: "solve";
  readonly batch: number;
  readonly lower: boolean;
  readonly triangle: Matrix;
  readonly x: Matrix;
}

/** Factors `input`, adding jitter in proportion to each matrix's element of `scale` if it must. */
export interface CholeskyInstruction {
  readonly kind: "cholesky";
  readonly batch: number;
  readonly input: Matrix;
  readonly scale: number;
  readonly factor: Matrix;
}

/** Moves `count` rows of `width` between a table of `rows` rows and a list. A scatter zeroes the table and adds. */
export interface RowsInstruction {
  readonly kind: "gather" | "scatter";
  readonly table: number;
  readonly list: number;
  readonly indices: number;
  readonly rows: number;
  readonly count: number;
  readonly width: number;
}

/** Fills `output` with uniform draws, or with a minibatch of indices below `rows`. */
export interface RandomInstruction {
  readonly kind: "uniform" | "shuffle";
  readonly key: number;
  readonly step: number;
  readonly rows: number;
  readonly output: Span;
}

/** Overwrites x [rows, columns] with B⁻¹ x or B⁻ᵀ x, where each row of I − B has `count` weights on earlier rows. */
export interface RecurrenceInstruction {
  readonly kind: "recurrence";
  readonly x: number;
  readonly weights: number;
  readonly parents: number;
  readonly rows: number;
  readonly count: number;
  readonly columns: number;
  readonly transposed: boolean;
}

/** A copy of consecutive elements. */
export interface Move {
  readonly from: number;
  readonly to: number;
  readonly size: number;
}

/** At each step k: takes in row k of each of `reads`, runs `body`, puts out row k of each of `writes`, and `carries`. */
export interface ScanInstruction {
  readonly kind: "scan";
  readonly steps: number;
  readonly reverse: boolean;
  readonly reads: readonly Move[];
  readonly body: readonly Instruction[];
  readonly writes: readonly Move[];
  readonly carries: readonly Move[];
  /** What else the body reads, which no step changes. */
  readonly fixed: readonly (Span & { readonly data?: Float64Array })[];
  /** Once this element is above 0, the remaining steps may be skipped, with zeros as their outputs. */
  readonly settled?: number;
}

export type Instruction =
  | ScanInstruction
  | RecurrenceInstruction
  | MapInstruction
  | ProductInstruction
  | SolveInstruction
  | CholeskyInstruction
  | RowsInstruction
  | RandomInstruction;

/** A graph, ready to run. */
export interface Plan {
  /** The length of the store. */
  readonly size: number;
  readonly constants: readonly (Span & { readonly data: Float64Array })[];
  readonly arguments: readonly Span[];
  readonly results: readonly Span[];
  /** After a run, this many leading results become the leading arguments of the next. */
  readonly carried: number;
  /** Whether its constants are worth keeping in place between runs. */
  readonly isResident?: boolean;
  readonly instructions: readonly Instruction[];
}

/** The block of `matrix` with its corner at (row, column). */
export function block(matrix: Matrix, row: number, column: number, rows: number, columns: number): Matrix {
  const offset = matrix.offset + row * matrix.rowStride + column * matrix.columnStride;
  const band = { below: matrix.band.below + column - row, above: matrix.band.above + row - column };
  return { ...matrix, offset, rows, columns, band };
}

/** The same elements with rows and columns swapped. */
export function transposed(matrix: Matrix): Matrix {
  const { rows, columns, rowStride, columnStride, band } = matrix;
  return {
    ...matrix,
    rows: columns,
    columns: rows,
    rowStride: columnStride,
    columnStride: rowStride,
    band: flipped(band),
  };
}

/** Whether the band misses the matrix altogether. */
export function isEmpty({ rows, columns, band }: Matrix): boolean {
  return band.above < 1 - rows || band.below < 1 - columns;
}

/** The instruction that copies an array of `shape`. */
export function copying(shape: Shape, from: View, to: View, band: Band): MapInstruction {
  return { kind: "map", shape, inputs: [from], terms: [], outputs: [{ ...to, operand: 0 }], band };
}

/** The instruction for a move. */
export function moving({ from, to, size }: Move): MapInstruction {
  return copying([size], { offset: from, strides: [1] }, { offset: to, strides: [1] }, FULL);
}
