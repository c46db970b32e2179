/** Letting timers and signals through during long work on the main thread. */

const MILLISECONDS = 100;

/** A function to await often. Now and then it gives the event loop a turn. */
export function breather(): () => Promise<void> {
  let last = performance.now();
  return async () => {
    if (performance.now() - last < MILLISECONDS) return;
    await new Promise((resolve) => setTimeout(resolve));
    last = performance.now();
  };
}
