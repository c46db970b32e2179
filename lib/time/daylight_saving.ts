/** When a time zone's clocks are put forward. */

import { DAY_MS, firstDayOf, HOUR_MS, monthOf } from "./calendar.ts";

/** One zone for each widely kept rule of daylight saving. */
export const SAVING_ZONES: readonly string[] = [
  "Europe/Berlin",
  "America/Chicago",
  "Australia/Sydney",
  "Pacific/Auckland",
  "America/Santiago",
];

/** Half a year: whether the clocks are forward at its start, and when they change. */
type Half = Readonly<{ isForward: boolean; change: number }>;

const halves = new Map<string, Half>();

function halfOf(zone: string, number: number): Half {
  const format = new Intl.DateTimeFormat("en", { timeZone: zone, timeZoneName: "shortOffset" });
  const offsetAt = (time: number): number => parseInt(format.format(time).split("GMT")[1]) || 0;
  let [low, high] = [number, number + 1].map((half) => firstDayOf(6 * half) * DAY_MS);
  const [first, last] = [low, high].map(offsetAt);
  while (first !== last && high - low > HOUR_MS) {
    const middle = Math.floor((low + high) / 2 / HOUR_MS) * HOUR_MS;
    if (offsetAt(middle) === first) low = middle;
    else high = middle;
  }
  return { isForward: first > last, change: first === last ? Infinity : high };
}

/** The milliseconds by which the clocks of `zone` are ahead of its standard time, at a `time` in UTC. */
export function savingAt(zone: string, time: number): number {
  const number = Math.floor(monthOf(Math.floor(time / DAY_MS)) / 6);
  const key = `${zone} ${number}`;
  if (!halves.has(key)) halves.set(key, halfOf(zone, number));
  const { isForward, change } = halves.get(key)!;
  return isForward === time < change ? HOUR_MS : 0;
}
