/** Catching the errors that a device reports later, and does not throw. */

/** A driver that cannot compile a valid shader reports an internal error. */
const FILTERS = ["out-of-memory", "internal", "validation"] as const;

/** `action`, and a promise that fails with any error that the device finds in it. */
export function checked<T>(device: GPUDevice, action: () => T): [T, Promise<void>] {
  for (const filter of FILTERS) device.pushErrorScope(filter);
  const popped = async (): Promise<void> => {
    const [invalid, internal, full] = await Promise.all(FILTERS.map(() => device.popErrorScope()));
    if (full) throw new Error("it is out of memory");
    const error = internal ?? invalid;
    if (error) throw new Error(error.message);
  };
  try {
    return [action(), popped()];
  } catch (error) {
    popped().catch(() => {});
    throw error;
  }
}
