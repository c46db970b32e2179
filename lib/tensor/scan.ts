/** Loops inside a graph. A step is traced once, whatever the number of steps. */

import { checkOptions } from "../check.ts";
import { zeros } from "./create.ts";
import { add, mul } from "./elementwise.ts";
import { backpropagate } from "./grad.ts";
import { customGradient } from "./markers.ts";
import { sum } from "./reduce.ts";
import { sameShape, showShape, sizeOf } from "./shape.ts";
import { type Body, describe, lift, node, type Operand, postOrder, type Tensor } from "./tensor.ts";
import { isNumeric, type Liftable, liftedTree, mapLeaves, mapTensors, tensorsOf, withTensors } from "./tree.ts";
import { concat, reshape, slice, unflatten } from "./views.ts";

/** Options of {@linkcode scan}. */
export interface ScanOptions {
  /** Whether to go from the last row to the first. Outputs stay in the order of the rows. */
  readonly reverse?: boolean;
}

/** What the library's own loops may add. */
export interface LoopOptions<State> extends ScanOptions {
  /** Whether each step is work enough for a GPU. Otherwise the graph runs in float64 on the CPU. */
  readonly wide?: boolean;
  /** Above 0 once further steps would keep the state and put out zeros, so that they need not be taken. */
  settled?(state: State): Tensor;
}

/** A step, as a graph from placeholders for the state and the row to the next state and the outputs. */
interface Step extends Omit<Body, "captured"> {
  readonly reverse: boolean;
}

const VIEWS: ReadonlySet<string> = new Set(["reshape", "permute", "broadcast", "slice", "diagonal"]);

/** The most numbers of past states that a gradient keeps. Beyond that it keeps some, and works the rest out again. */
const KEPT_NUMBERS = 2 ** 23;

const placeholderFor = ({ shape }: Tensor): Tensor => node("argument", [], shape);
const placeholderForRow = ({ shape }: Tensor): Tensor => node("argument", [], shape.slice(1));
const totalSize = (tensors: readonly Tensor[]): number => tensors.reduce((total, x) => total + sizeOf(x.shape), 0);

/** What `results` use that is the same at every step. Constants and views are free, and so stay inside. */
function capturedBy(results: readonly Tensor[], placeholders: readonly Tensor[]): Tensor[] {
  const moving = new Set(placeholders);
  for (const y of postOrder(results, ({ inputs }) => inputs)) if (y.inputs.some((x) => moving.has(x))) moving.add(y);
  const isInside = (y: Tensor): boolean => moving.has(y) || y.op === "constant" || VIEWS.has(y.op);
  return postOrder(results, (y) => isInside(y) ? y.inputs : []).filter((y) => !isInside(y));
}

/** Whether a gradient can be asked for through x: `grad` marks its variables, and a loop's are placeholders. */
function mayVary(x: Tensor): boolean {
  const cone = postOrder([x], (y) => y.op === "stopGradient" ? [] : y.inputs);
  return cone.some(({ op }) => op === "identity" || op === "argument");
}

/** The last state, and then each output with a first axis of steps. */
function run(step: Step, initial: readonly Tensor[], tables: readonly Tensor[]): Tensor[] {
  const { state, row, next, outputs, settled, reverse } = step;
  const [steps] = tables[0].shape;
  const captured = capturedBy([...next, ...outputs, ...settled ? [settled] : []], [...state, ...row]);
  const parts = [...state, ...outputs.map(({ shape }) => zeros([steps, ...shape]))];
  const known = new WeakMap<Tensor, readonly Tensor[]>();
  const pullback = (g: Tensor): readonly Tensor[] => {
    if (!known.has(g)) known.set(g, cotangentsOf(step, initial, tables, captured, unflatten(g, parts)));
    return known.get(g)!;
  };
  const whole = node("scan", [...initial, ...tables, ...captured], [totalSize(parts)], [steps, Number(reverse)]);
  return unflatten({ ...whole, body: { ...step, captured }, pullback }, parts);
}

/** The cotangents of a loop's inputs: another loop, the other way, over the states that the first went through. */
function cotangentsOf(
  step: Step,
  initial: readonly Tensor[],
  tables: readonly Tensor[],
  captured: readonly Tensor[],
  given: readonly Tensor[],
): Tensor[] {
  const { state, row, next, outputs, wide, reverse } = step;
  const varying = captured.filter(mayVary);
  const later = next.map(placeholderFor);
  const ofOutputs = outputs.map(placeholderFor);
  const weights = [...later, ...ofOutputs];
  const paired = add(0, ...[...next, ...outputs].map((y, i) => sum(mul(y, weights[i]))));
  const found = backpropagate(paired, new Set([...state, ...row, ...varying]));
  const slopeOf = (x: Tensor): Tensor => found.get(x) ?? zeros(x.shape);

  const totals = varying.map(placeholderFor);
  const wanted = row.filter((_, i) => mayVary(tables[i]));
  const used = new Set(postOrder([...state, ...varying, ...wanted].map(slopeOf), ({ inputs }) => inputs));
  const recalled = state.filter((x) => used.has(x));
  const history = run({ ...step, outputs: recalled, settled: undefined }, initial, tables).slice(state.length);
  const backward: Step = {
    state: [...later, ...totals],
    row: [...recalled, ...row, ...ofOutputs],
    next: [...state.map(slopeOf), ...varying.map((x, i) => add(totals[i], slopeOf(x)))],
    outputs: wanted.map(slopeOf),
    reverse: !reverse,
    wide,
  };
  const results = run(
    backward,
    [...given.slice(0, state.length), ...varying.map(({ shape }) => zeros(shape))],
    [...history, ...tables, ...given.slice(state.length)],
  );
  const order = [...state, ...varying, ...wanted];
  const sources = [...initial, ...tables, ...captured];
  return [...state, ...row, ...captured].map((x, i) => results[order.indexOf(x)] ?? zeros(sources[i].shape));
}

function checkTables(tables: readonly Tensor[]): void {
  const steps = tables[0]?.shape[0];
  if (steps !== undefined && tables.every(({ shape }) => shape[0] === steps)) return;
  const shapes = tables.map(({ shape }) => showShape(shape)).join(" and ") || "none";
  throw new RangeError(`scan() needs tensors with one row for each step, got ${shapes}: make their first axes equal`);
}

function checkState(before: readonly Tensor[], after: readonly Tensor[]): void {
  if (before.length === after.length && before.every(({ shape }, i) => sameShape(shape, after[i].shape))) return;
  const [was, is] = [before, after].map((state) => state.map(({ shape }) => showShape(shape)).join(", "));
  throw new RangeError(`A step of scan() turned a state of ${was} into one of ${is}: keep its shapes`);
}

/** A scan with the library's own options. */
export function loopOver<State, Row, Output>(
  step: (state: State, row: Row) => readonly [State, Output],
  initial: State,
  rows: Row,
  options: LoopOptions<State>,
): [State, Output] {
  checkTables(tensorsOf(rows));
  const state = mapTensors(initial, placeholderFor);
  const row = mapTensors(rows, placeholderForRow);
  const [next, outputs] = step(state, row);
  checkState(tensorsOf(state), tensorsOf(next));
  const traced: Step = {
    state: tensorsOf(state),
    row: tensorsOf(row),
    next: tensorsOf(next),
    outputs: tensorsOf(outputs),
    settled: options.settled?.(next),
    reverse: options.reverse ?? false,
    wide: options.wide ?? false,
  };
  const results = run(traced, tensorsOf(initial), tensorsOf(rows));
  return [withTensors(next, results), withTensors(outputs, results.slice(traced.state.length))];
}

/**
 * Takes a state through the rows of some tensors in turn: `step` gives the next state and that row's outputs. The
 * result is the last state, and the outputs stacked along a first axis. States, rows and outputs are tensors or trees
 * of them. `grad` reaches all that `step` uses. A graph with a scan runs in float64 on the CPU.
 */
export function scan<State, Row, Output>(
  step: (state: State, row: Row) => readonly [State, Output],
  start: State | Liftable<NoInfer<State>>,
  tables: Row | Liftable<NoInfer<Row>>,
  options: ScanOptions = {},
): [State, Output] {
  checkOptions("scan", options, ["reverse"]);
  if (typeof step !== "function") throw new TypeError(`scan() needs a function as its step, got ${describe(step)}`);
  const initial = liftedTree<State>(start);
  const isTable = (value: unknown): value is Operand => typeof value === "object" && isNumeric(value);
  const rows = mapLeaves(tables, isTable, lift) as Row;
  const { reverse } = options;
  checkTables(tensorsOf(rows));
  const [steps] = tensorsOf(rows)[0].shape;
  const whole = (from: State, some: Row): [State, Output] => loopOver(step, from, some, { reverse });
  if (steps * totalSize(tensorsOf(initial)) <= KEPT_NUMBERS || steps < 16) return whole(initial, rows);

  // A loop over stretches of rows: its gradient keeps only the state between them, and within one at a time.
  const length = Math.ceil(Math.sqrt(steps));
  const spare = steps % length;
  const [first, end] = reverse ? [spare, steps] : [0, steps - spare];
  const stretches = mapTensors(rows, (all) => reshape(slice(all, first, end), [-1, length, ...all.shape.slice(1)]));
  const [state, stacked] = loopOver(whole, initial, stretches, { reverse });
  const outputs = mapTensors(stacked, (all) => reshape(all, [-1, ...all.shape.slice(2)]));
  if (spare === 0) return [state, outputs];
  const [last, more] = whole(state, mapTensors(rows, (all) => reverse ? slice(all, 0, first) : slice(all, end, steps)));
  const rest = tensorsOf(more);
  return [last, mapTensors(outputs, (own, i) => concat(reverse ? [rest[i], own] : [own, rest[i]]))];
}

/** `f` of each row of some tensors, stacked. Only one row's work is in memory at a time. */
export function mapOver<Row, Output>(f: (row: Row) => Output, rows: Row): Output {
  return loopOver((_, row) => [[], f(row)], [], rows, { wide: true })[1];
}

/**
 * The sum of the scalar `f` over the rows of some constants, with one row's work in memory at a time. Its gradient is
 * gathered on the same pass.
 */
export function sumOver<Row>(f: (row: Row) => Tensor, rows: Row): Tensor {
  const traced = mapTensors(rows, placeholderForRow);
  const row = tensorsOf(traced);
  const term = f(traced);
  const varying = capturedBy([term], row).filter(mayVary);
  const slopes = backpropagate(term, new Set(varying));
  const terms = [term, ...varying.map((x) => slopes.get(x) ?? lift(0))];
  const state = [term, ...varying].map(placeholderFor);
  const next = state.map((total, i) => add(total, terms[i]));
  const [value, ...gradient] = run(
    { state, row, next, outputs: [], reverse: false, wide: true },
    state.map(({ shape }) => zeros(shape)),
    tensorsOf(rows),
  );
  return customGradient(value, varying, (g) => gradient.map((slope) => mul(g, slope)));
}
