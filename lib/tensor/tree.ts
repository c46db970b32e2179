/** Trees: plain objects and arrays, nested to any depth, with leaves of interest among other data. */

import { isList, isShaped } from "./arrays.ts";
import { isTensor, lift, type Operand, type Tensor } from "./tensor.ts";

/** A copy of `tree` with each leaf replaced. `path` holds the keys that lead to it, joined by dots. */
export function mapLeaves<Leaf>(
  tree: unknown,
  isLeaf: (value: unknown) => value is Leaf,
  replace: (leaf: Leaf, path: string) => unknown,
  path = "",
): unknown {
  if (isLeaf(tree)) return replace(tree, path);
  if (typeof tree !== "object" || tree === null || isTensor(tree)) return tree;
  const branch = (value: unknown, key: string | number): unknown =>
    mapLeaves(value, isLeaf, replace, path === "" ? `${key}` : `${path}.${key}`);
  if (Array.isArray(tree)) return tree.map(branch);
  if (Object.getPrototypeOf(tree) !== Object.prototype) return tree;
  return Object.fromEntries(Object.entries(tree).map(([key, value]) => [key, branch(value, key)]));
}

/** The leaves of `tree`, in the order that `mapLeaves` visits them. */
export function leavesOf<Leaf>(tree: unknown, isLeaf: (value: unknown) => value is Leaf): Leaf[] {
  const leaves: Leaf[] = [];
  mapLeaves(tree, isLeaf, (leaf) => leaves.push(leaf));
  return leaves;
}

/** A copy of `tree` with its leaves replaced by `leaves`, in order. */
export function withLeaves(
  tree: unknown,
  isLeaf: (value: unknown) => value is unknown,
  leaves: readonly unknown[],
): unknown {
  let next = 0;
  return mapLeaves(tree, isLeaf, () => leaves[next++]);
}

/** The tensors in `tree`. */
export function tensorsOf(tree: unknown): Tensor[] {
  return leavesOf(tree, isTensor);
}

/** `T`, or where that is a tensor, anything that stands for one. */
export type Liftable<T> = T extends Tensor ? Operand : T;

/** `tree`, unless it is only numbers, which become one tensor. */
export function liftedTree<T>(tree: T | Liftable<T>): T {
  return (isNumeric(tree) ? lift(tree) : tree) as T;
}

/** Whether `value` is a number, a result, or arrays that begin with a number and hold no tensor. */
export function isNumeric(value: unknown): value is Operand {
  if (isList(value)) return isNumeric(value[0]) && tensorsOf(value).length === 0;
  return typeof value === "number" || (isShaped(value) && !isTensor(value));
}

/** A copy of `tree` with its tensors replaced by `tensors`, in order. */
export function withTensors<T>(tree: T, tensors: readonly Tensor[]): T {
  return withLeaves(tree, isTensor, tensors) as T;
}

/** A copy of `tree` with each tensor replaced by `replace(tensor, position)`. */
export function mapTensors<T>(tree: T, replace: (tensor: Tensor, position: number) => Tensor): T {
  return withTensors(tree, tensorsOf(tree).map((tensor, position) => replace(tensor, position)));
}
