/** A routine that answers each row by itself, from constants that stay in the arena. Rows go to the threads in rounds. */

import { INTEGER_FUNCTIONS, ranges, type Recipe, taskArguments } from "./job.ts";
import { machine } from "./machine.ts";
import { Schedule, type Store } from "./schedule.ts";

type Shared = "input" | "output" | "room" | "first" | "size" | "total";

/** The arguments of such a routine. */
export interface RowArguments<Name extends string> {
  /** The functions that `read` needs. */
  readonly functions: string;
  /** Statements that declare the named ones, the `count` of the task's rows, and the addresses `input`, `output` and `room`. */
  readonly read: string;
  list(values: Record<Name | Shared, number>): number[];
}

export function rowArguments<const Name extends string>(...names: Name[]): RowArguments<Name> {
  const { read, list } = taskArguments<Name | Shared>(...names, "input", "output", "room", "first", "size", "total");
  return { functions: INTEGER_FUNCTIONS, read: `${read} let count = min(size, loadInt(total) - first);`, list };
}

export interface Rowwise<Name extends string> {
  readonly recipe: Recipe;
  readonly arguments: RowArguments<Name>;
  readonly width: 4 | 8;
  /** Each argument: a whole number, or an array, whose address is passed. */
  readonly values: Record<Name, number | Store | Int32Array>;
  /** How many reals a row is given, and gives. */
  readonly inputs: number;
  readonly outputs: number;
  /** The rows of a task. It has room for them all, however few it is given. */
  readonly taskRows: number;
  /** The reals that each task has to itself, where scratch memory might be too small. */
  readonly room?: number;
  /** Whether it is run only once, so that its constants need not stay. */
  readonly isTransient?: boolean;
  /** About how many operations a row takes. */
  readonly operations: number;
}

/** Writes the inputs of `count` rows from `first`, one after another. */
export type Filler = (inputs: Store, first: number, count: number) => void;

/** [rows, outputs]. The answers go to these `places` among the rows, or else come in order. */
export type RowRoutine = (rows: number, fill: Filler, places?: Int32Array) => Float64Array;

/** A round has at most so many tasks, and about so many numbers. */
const [ROUND_TASKS, ROUND_NUMBERS] = [64, 2 ** 19];
/** More operations than this repay the start of the helper threads. */
const SHARED_OPERATIONS = 2 ** 28;
const LINE = 64;

/** The routine, ready to run. */
export function rowRoutine<Name extends string>(routine: Rowwise<Name>): RowRoutine {
  const { recipe, width, values, inputs, outputs, taskRows, room = 0, isTransient, operations } = routine;
  const size = taskRows * Math.min(ROUND_TASKS, Math.ceil(ROUND_NUMBERS / (taskRows * (inputs + outputs))));
  let end = 0;
  const take = (bytes: number): number => {
    const offset = end;
    end += Math.ceil(bytes / LINE) * LINE / width;
    return offset;
  };
  const arrays = Object.entries<number | Store | Int32Array>(values).flatMap(([name, array]) =>
    typeof array === "number" ? [] : [{ name, array, offset: take(array.byteLength) }]
  );
  const [inputAt, outputAt, roomAt, totalAt] = [size * inputs, size * outputs, size / taskRows * room, 1].map((count) =>
    take(count * width)
  );
  const schedule = new Schedule(end, width, !isTransient);
  const { address } = schedule.layout;
  const addresses = Object.fromEntries(arrays.map(({ name, offset }) => [name, address(offset)]));
  const tasks = ranges(size, size / taskRows).map(([first], task) =>
    routine.arguments.list({
      ...{ ...values, ...addresses } as Record<Name, number>,
      input: address(inputAt + first * inputs),
      output: address(outputAt + first * outputs),
      room: address(roomAt + task * room),
      first,
      size: taskRows,
      total: address(totalAt),
    })
  );
  const [runFirst, runAll] = schedule.add({ ...recipe, tasks: tasks.slice(0, 1) }, { ...recipe, tasks });

  return (rows, fill, places) => {
    if (schedule.moveIn()) {
      for (const { array, offset } of arrays) {
        (array instanceof Int32Array ? schedule.words(offset) : schedule.elements().subarray(offset)).set(array);
      }
    }
    if (rows * operations > SHARED_OPERATIONS) machine().pool.start();
    const store = schedule.elements();
    const results = new Float64Array(rows * outputs);
    for (let first = 0; first < rows; first += size) {
      const count = Math.min(size, rows - first);
      fill(store.subarray(inputAt, inputAt + count * inputs), first, count);
      schedule.words(totalAt)[0] = count;
      if (count > taskRows) runAll();
      else runFirst();
      const answers = store.subarray(outputAt, outputAt + count * outputs);
      if (!places) results.set(answers, first * outputs);
      for (let row = 0; places && row < count; row++) {
        results.set(answers.subarray(row * outputs, (row + 1) * outputs), places[first + row] * outputs);
      }
    }
    return results;
  };
}

/** So many reals of `width` bytes, all 0. */
export function reals(width: 4 | 8, length: number): Store {
  return width === 4 ? new Float32Array(length) : new Float64Array(length);
}
