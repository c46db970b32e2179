/** The members of `auto`'s stack. */

import type { DeviceOptions } from "../../../../lib/backend/select.ts";
import { sizeOf } from "../../../../lib/tensor/shape.ts";
import type { Members, Stack } from "../model.ts";
import { DEEP_MEMBER, DKL_MEMBER } from "./deep.ts";
import { FOREST } from "./forest.ts";
import { LOGISTIC_GP } from "./laplace.ts";
import { LINE } from "./line.ts";
import { POISSON_GP, TWO_PART_GP } from "./log_linear.ts";
import type { Member, MemberFit, Query, Task } from "./member.ts";
import { ROUGH_GP } from "./rough.ts";
import { BOOSTED_TREES } from "./trees.ts";

/** In the order of a stack's weights, which is stored. A new member goes last. */
const MEMBERS: readonly Member[] = [
  BOOSTED_TREES,
  LOGISTIC_GP,
  ROUGH_GP,
  FOREST,
  POISSON_GP,
  TWO_PART_GP,
  DKL_MEMBER,
  DEEP_MEMBER,
  LINE,
];

/** A member with its fit. */
export type FittedMember = MemberFit & { readonly member: Member };

/** The fits of all the members that suit the task, until the fit is interrupted. */
export async function fitMembers(task: Task): Promise<FittedMember[]> {
  const fittedMembers: FittedMember[] = [];
  for (const member of MEMBERS) {
    const fit = task.options.signal?.aborted ? undefined : await member.fit(task);
    if (fit?.scores.every(Number.isFinite)) fittedMembers.push({ ...fit, member });
  }
  return fittedMembers;
}

/** The stack of some `fittedMembers`, beside the GP. */
export function stackOf(fittedMembers: readonly FittedMember[], weights: readonly number[]): Stack {
  return Object.assign({ weights }, ...fittedMembers.map(({ stored }) => stored));
}

/** The members that are stored. */
export function membersIn(stored: Members): Member[] {
  return MEMBERS.filter(({ field }) => stored[field]);
}

/** Each member's name and weight, from the GP's. */
export function weightsIn(stack: Stack): [name: string, weight: number][] {
  return ["GP", ...membersIn(stack).map(({ label }) => label)].map((name, k) => [name, stack.weights[k]]);
}

/** Each member's scores at the rows of a query. */
export async function scoresAt(stack: Stack, query: Query, options: DeviceOptions): Promise<Float64Array[]> {
  const each: Float64Array[] = [];
  for (const member of membersIn(stack)) {
    each.push(await member.predict?.(stack, query, options) ?? member.scores(stack, query).data!);
  }
  return each;
}

/** Stand-ins for those, of the sizes that a stored stack would give. It evaluates no tensor. */
export function exampleScores(stack: Stack, query: Query): Float64Array[] {
  const members = membersIn(stack);
  if (stack.weights.length !== 1 + members.length + (query.shares?.length ?? 0)) {
    throw new RangeError("its weights are not those of its members");
  }
  return members.map((member) => new Float64Array(sizeOf(member.scores(stack, query).shape)));
}
