/**
 * Triangular solves and Cholesky factorisations by recursive halving, for both back ends. Nearly all the work ends
 * up in matrix products; a back end supplies those and routines for blocks up to a small order.
 */

import { FULL, LOWER } from "./band.ts";
import {
  block,
  isEmpty,
  type Matrix,
  type ProductInstruction,
  type SolveInstruction,
  transposed,
} from "./instructions.ts";

/** Factors `matrix` in place, leaving its upper triangle alone. */
export interface FactorBlock {
  readonly kind: "factor";
  readonly batch: number;
  readonly matrix: Matrix;
}

/** The largest orders that a back end solves and factors directly. */
export interface BlockOrders {
  readonly solve: number;
  readonly factor: number;
}

export type Piece = ProductInstruction | SolveInstruction | FactorBlock;

/** The order of the first half, rounded up to a multiple of `unit`. */
function firstHalf(order: number, unit: number): number {
  return Math.ceil(order / 2 / unit) * unit;
}

/** The pieces of a solve, in order. */
export function blockedSolve(solve: SolveInstruction, orders: BlockOrders): Piece[] {
  const { batch, lower, triangle, x } = solve;
  if (isEmpty(x)) return [];
  if (x.rows <= orders.solve) return [solve];
  const half = firstHalf(x.rows, Math.min(orders.solve, orders.factor));
  const halves = [{ start: 0, order: half }, { start: half, order: x.rows - half }];
  const [early, late] = lower ? halves : halves.toReversed();
  const rowsOf = ({ start, order }: typeof early): Matrix => block(x, start, 0, order, x.columns);
  const solveFor = (part: typeof early): Piece[] => {
    const corner = block(triangle, part.start, part.start, part.order, part.order);
    return blockedSolve({ ...solve, triangle: corner, x: rowsOf(part) }, orders);
  };
  const a = block(triangle, late.start, early.start, late.order, early.order);
  const update = { kind: "product", mode: "subtract", batch, a, b: rowsOf(early), c: rowsOf(late) } as const;
  return [...solveFor(early), update, ...solveFor(late)];
}

/** The pieces that factor `matrix` in place, in order. */
export function blockedCholesky(batch: number, matrix: Matrix, orders: BlockOrders): Piece[] {
  if (matrix.rows <= orders.factor) return [{ kind: "factor", batch, matrix }];
  const half = firstHalf(matrix.rows, orders.factor);
  const rest = matrix.rows - half;
  const corner = { ...block(matrix, 0, 0, half, half), band: LOWER };
  const panel = { ...block(matrix, half, 0, rest, half), band: FULL };
  const trailing = { ...block(matrix, half, half, rest, rest), band: LOWER };
  return [
    ...blockedCholesky(batch, corner, orders),
    ...blockedSolve({ kind: "solve", batch, lower: true, triangle: corner, x: transposed(panel) }, orders),
    { kind: "product", mode: "subtract", batch, a: panel, b: transposed(panel), c: trailing },
    ...blockedCholesky(batch, trailing, orders),
  ];
}
