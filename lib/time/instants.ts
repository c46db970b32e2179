/** Times as text, to the nanosecond. */

const SECOND_NS = 1_000_000_000n;

/** An instant in ISO form, to the nanosecond, in UTC and with no zone. */
export function instantText(nanoseconds: bigint): string {
  const fraction = (nanoseconds % SECOND_NS + SECOND_NS) % SECOND_NS;
  const toSecond = new Date(Number((nanoseconds - fraction) / 1_000_000n)).toISOString().replace(".000Z", "");
  return fraction === 0n ? toSecond : `${toSecond}.${`${fraction}`.padStart(9, "0").replace(/0+$/, "")}`;
}

/** A time of day or a duration as hours, minutes and seconds, such as 26:30:00.5. */
export function clockText(nanoseconds: bigint): string {
  const size = nanoseconds < 0 ? -nanoseconds : nanoseconds;
  const hours = `${size / 3_600_000_000_000n}`.padStart(2, "0");
  return `${nanoseconds < 0 ? "-" : ""}${hours}${instantText(size).slice("1970-01-01T00".length)}`;
}
