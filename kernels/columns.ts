/** Kernels on some of the input columns. */

import { checkCount, checkNoOptions } from "../lib/check.ts";
import type { Tensor } from "../lib/tensor/tensor.ts";
import { concat, slice } from "../lib/tensor/views.ts";
import { checkColumns, unitsOfColumns } from "./hyperparameter.ts";
import { checkKernel, type Kernel, type KernelRules } from "./kernel.ts";
import { composedRules } from "./transformed.ts";

/** `kernel`, seeing only the given columns, which count from 0. */
export function onColumns(kernel: Kernel, columns: readonly number[]): Kernel {
  checkNoOptions("onColumns", arguments[2]);
  checkKernel("The first argument of onColumns()", kernel);
  if (!(columns?.length > 0)) throw new RangeError("onColumns() got no columns: pass a list of their numbers, from 0");
  for (const column of columns) checkCount("A column", column, 0);
  return { kind: "onColumns", columns: [...columns], parts: [kernel] } as Kernel;
}

/** Those columns of x. */
export function takeColumns(x: Tensor, columns: readonly number[]): Tensor {
  checkColumns(columns, x.shape.at(-1)!);
  const [first] = columns;
  if (columns.every((column, i) => column === first + i)) return slice(x, first, first + columns.length, -1);
  return concat(columns.map((column) => slice(x, column, column + 1, -1)), -1);
}

interface OnColumns extends Kernel {
  readonly columns: readonly number[];
}

export const ON_COLUMNS: KernelRules<OnColumns> = {
  ...composedRules<OnColumns>(
    ({ columns }, x) => takeColumns(x, columns),
    ({ columns }, units) => unitsOfColumns(units, columns),
  ),
  terms({ columns, parts }, count, of) {
    checkColumns(columns, count);
    return of.terms(parts![0], columns.length)?.map((term) => ({
      ...term,
      features: term.features.map((feature) => ({ ...feature, column: columns[feature.column] })),
    }));
  },
};
