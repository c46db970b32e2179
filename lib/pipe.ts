/** Chaining steps. */

/** A step of a pipeline. It gets the result of the one before, awaited. */
export type Step<From, To> = (value: Awaited<From>) => To;

/** The last of `Results`: as it is if none is a promise, and otherwise as a promise. */
export type Piped<Results extends unknown[]> = Results extends [...unknown[], infer Last]
  ? [Extract<Results[number], PromiseLike<unknown>>] extends [never] ? Last : Promise<Awaited<Last>>
  : never;

/**
 * Passes `value` through each step in turn. From the first step that gives a promise, the result is a promise. A verb
 * that is called without its model or process is such a step.
 *
 * @example
 * ```ts
 * import { conditional, gp, pipe, predict, rbf } from "@covary/gp";
 *
 * const observed = { x: [0, 1, 2], y: [0, 0.8, 0.9], noiseVariance: 0.01 };
 * const { mean } = await pipe(gp(rbf()), conditional(observed), predict([0.5, 1.5]));
 * ```
 */
export function pipe<A>(value: A): Piped<[A]>;
/** A pipeline of one step. */
export function pipe<A, B>(value: A, ...steps: [Step<A, B>]): Piped<[A, B]>;
/** A pipeline of two steps. */
export function pipe<A, B, C>(value: A, ...steps: [Step<A, B>, Step<B, C>]): Piped<[A, B, C]>;
/** A pipeline of three steps. */
export function pipe<A, B, C, D>(value: A, ...steps: [Step<A, B>, Step<B, C>, Step<C, D>]): Piped<[A, B, C, D]>;
/** A pipeline of four steps. */
export function pipe<A, B, C, D, E>(
  value: A,
  ...steps: [Step<A, B>, Step<B, C>, Step<C, D>, Step<D, E>]
): Piped<[A, B, C, D, E]>;
/** A pipeline of five steps. */
export function pipe<A, B, C, D, E, F>(
  value: A,
  ...steps: [Step<A, B>, Step<B, C>, Step<C, D>, Step<D, E>, Step<E, F>]
): Piped<[A, B, C, D, E, F]>;
/** A pipeline of six steps. */
export function pipe<A, B, C, D, E, F, G>(
  value: A,
  ...steps: [Step<A, B>, Step<B, C>, Step<C, D>, Step<D, E>, Step<E, F>, Step<F, G>]
): Piped<[A, B, C, D, E, F, G]>;
/** A pipeline of seven steps. */
export function pipe<A, B, C, D, E, F, G, H>(
  value: A,
  ...steps: [Step<A, B>, Step<B, C>, Step<C, D>, Step<D, E>, Step<E, F>, Step<F, G>, Step<G, H>]
): Piped<[A, B, C, D, E, F, G, H]>;
/** A pipeline of eight steps. */
export function pipe<A, B, C, D, E, F, G, H, I>(
  value: A,
  ...steps: [Step<A, B>, Step<B, C>, Step<C, D>, Step<D, E>, Step<E, F>, Step<F, G>, Step<G, H>, Step<H, I>]
): Piped<[A, B, C, D, E, F, G, H, I]>;
/** A pipeline of any length whose steps keep the type. */
export function pipe<A>(value: A, ...steps: ((value: A) => A)[]): A;
export function pipe(value: unknown, ...steps: ((value: never) => unknown)[]): unknown {
  const bad = steps.findIndex((step) => typeof step !== "function");
  if (bad >= 0) throw new TypeError(`Step ${bad + 1} of pipe() is no function: write it as (value) => …`);
  return steps.reduce((last, step) => {
    const pending = typeof (last as PromiseLike<never> | undefined)?.then === "function";
    return pending ? Promise.resolve(last as PromiseLike<never>).then(step) : step(last as never);
  }, value);
}
