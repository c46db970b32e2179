/** What a page and its worker send each other. Other messages between the two are left alone. */

/** The start of a task. Its last argument had a `signal` or an `onProgress`, as `bridged` says. */
export interface Call {
  readonly covary: "call";
  readonly id: number;
  readonly name: string;
  readonly args: readonly unknown[];
  readonly bridged: Readonly<Record<"signal" | "onProgress", boolean>>;
}

/** To the worker. It answers a greeting once it listens. */
export type Request = Call | { readonly covary: "abort"; readonly id: number } | { readonly covary: "hello" };

/** From the worker. The own `fields` of an error travel beside it, as cloning drops them. */
export type Reply =
  | { readonly covary: "ready" }
  | { readonly covary: "progress" | "result"; readonly id: number; readonly value: unknown }
  | { readonly covary: "failure"; readonly id: number; readonly error: unknown; readonly fields?: object };
