/** Times as text, to the nanosecond. */

import { Temporal } from "temporal-polyfill";

/** An instant in ISO form, to the nanosecond. It has the offset of `timeZone`, or no zone. */
export function instantText(nanoseconds: bigint, timeZone?: string): string {
  return Temporal.Instant.fromEpochNanoseconds(nanoseconds).toString({ timeZone }).replace(/Z$/, "");
}

/** A time of day or a duration as hours, minutes and seconds, such as 26:30:00.5. */
export function clockText(nanoseconds: bigint): string {
  const size = nanoseconds < 0 ? -nanoseconds : nanoseconds;
  const hours = `${size / 3_600_000_000_000n}`.padStart(2, "0");
  return `${nanoseconds < 0 ? "-" : ""}${hours}${instantText(size).slice("1970-01-01T00".length)}`;
}
