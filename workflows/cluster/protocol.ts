/** The protocol between callers and workers: its version, and the names and forms of what is kept in Redis. */

/** Raised whenever a key, a request or an answer changes its form or its meaning. */
export const VERSION = 4;
/** Requests and answers expire after this many seconds, so an abandoned run leaves nothing for long. */
export const LIFETIME = 3600;

/** A worker's entry in the registry. Every later version keeps this form and its two keys, so that it can be named. */
export interface Member {
  readonly id: string;
  readonly name: string;
  readonly version: number;
}

/** The set of the workers' entries, as JSON. */
export const REGISTRY = "covary:workers";
/** Exists while the worker is connected. */
export const connectedKey = (id: string): string => `covary:worker:${id}:connected`;
/** Exists while the worker responds. One that is frozen or cut off stays connected, but does not. */
export const responsiveKey = (id: string): string => `covary:worker:${id}:responsive`;
/** Each worker has a BullMQ queue, whose keys start with `bull:` and this name. */
export const queueOf = (id: string): string => `covary-${id}`;

/** What a job holds. The request itself is binary, under the keys that follow. */
export type Ticket = Readonly<{ round: string; index: number; attempt: number }>;

export const sharedKey = (round: string): string => `covary:${round}:shared`;
export const partKey = ({ round, index }: Ticket): string => `covary:${round}:part:${index}`;
export const answerKey = ({ round, index, attempt }: Ticket): string => `covary:${round}:answer:${index}:${attempt}`;
/** A list of the indices of answered jobs, on which the caller blocks. */
export const completedKey = (round: string): string => `covary:${round}:completed`;

/** An answer, or an error. A `refusal` is about the worker and not the request, so any other may do better. */
export type Reply = { answer: unknown } | { failure: string; factorization: boolean; refusal: boolean };
