/** Jobs at fixed addresses: the arena holds a store of elements, and after it their task lists and code. */

import type { Job, Layout } from "./job.ts";
import type { Lease } from "./leases.ts";
import { machine, type Routine } from "./machine.ts";
import { MAX_TASKS } from "./threads.ts";

/** A part of the arena, as elements. */
export type Store = Float64Array | Float32Array;

export class Schedule {
  readonly layout: Layout;
  /** What is copied to its address before a run. */
  readonly #image: { readonly address: number; readonly bytes: Uint8Array }[] = [];
  readonly #code = new Map<Routine, number>();
  readonly #lease: Lease;

  /** For a store of `size` elements of `width` bytes. One that `isResident` keeps out of the way of other programs. */
  constructor(size: number, width: 4 | 8, isResident = false) {
    this.#lease = machine().leases.grant(size * width, isResident);
    const { start } = this.#lease;
    this.layout = {
      width,
      address: (offset) => start + offset * width,
      workspace: (size) => (this.#reserve(size * width) - start) / width,
    };
  }

  /** The store, once it has moved in. */
  elements(): Store {
    const { buffer } = machine().memory;
    const { start } = this.#lease;
    return this.layout.width === 4 ? new Float32Array(buffer, start) : new Float64Array(buffer, start);
  }

  /** The same from the element `offset` on, as 32-bit integers. */
  words(offset: number): Int32Array {
    return new Int32Array(machine().memory.buffer, this.layout.address(offset));
  }

  /** The functions that, called in order, run `jobs`. */
  add(...jobs: Job[]): (() => void)[] {
    const { width } = this.layout;
    const actions: (() => void)[] = [];
    for (const { tasks, ...recipe } of jobs) {
      const routine = machine().routine(recipe, width);
      if (tasks.length > 1 && !this.#code.has(routine)) this.#code.set(routine, this.#place(routine.code));
      const { id, entry, code: { length: codeLength } } = routine;
      const code = this.#code.get(routine) ?? 0;
      const words = tasks.reduce((most, task) => Math.max(most, task.length), 0);
      for (let first = 0; first < tasks.length; first += MAX_TASKS) {
        const count = Math.min(MAX_TASKS, tasks.length - first);
        const list = new Int32Array(count * words);
        for (let task = 0; task < count; task++) list.set(tasks[first + task], task * words);
        const args = this.#place(new Uint8Array(list.buffer));
        const batch = { entry, id, code, codeLength, args, stride: 4 * words, count, foreign: recipe.foreign };
        actions.push(machine().builder.runnerOf(routine, { recipe, width }, batch));
      }
    }
    return actions;
  }

  /** Takes its part of the arena, and tells whether another had it, so that the store holds nothing of its own. */
  moveIn(): boolean {
    const shared = machine();
    if (shared.leases.isHeld(this.#lease)) return false;
    shared.reserve(this.#lease.end);
    shared.leases.hold(this.#lease);
    const memory = new Uint8Array(shared.memory.buffer);
    for (const { address, bytes } of this.#image) memory.set(bytes, address);
    return true;
  }

  #place(bytes: Uint8Array): number {
    const address = this.#reserve(bytes.length);
    this.#image.push({ address, bytes });
    return address;
  }

  #reserve(bytes: number): number {
    const address = Math.ceil(this.#lease.end / 64) * 64;
    this.#lease.end = address + bytes;
    return address;
  }
}
